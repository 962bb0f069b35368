"""What the user's files change in a stored panel: new periods, further banks and amendments."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from model_store.arrays import Ints
from model_store.bundle.manifest import digest
from model_store.errors import InputError
from model_store.records.panel import Panel
from model_store.records.reports import rows_by_period
from model_store.stored_panel.manifest import REPORTS, Change, PanelManifest, Part, StoredTable
from model_store.stored_panel.versions import PanelVersions
from model_store.tables import cells
from model_store.tables.joins import Series, join_keys, report_months
from model_store.tables.names import quoted, shown
from model_store.tables.periods import MONTHLY, NO_PERIOD
from model_store.tables.table import Origin, Table

_TEXTS = ("name", "country", "source")


@dataclass(frozen=True)
class Addition:
    """One file's rows for the stored table `key`, which is like `kind`.

    `frame` has a row for each of `table`'s, indexed by whose it is, with numbers or text.
    """

    key: str
    kind: StoredTable
    table: Table
    periods: Ints
    frame: pd.DataFrame


def reports_in(panel: Panel, numbers: Collection[str], texts: Collection[str]) -> Addition:
    """The columns in `numbers` must hold numbers, and those in `texts` are kept as text."""
    table, periods = panel.table, panel.periods[panel.order.argsort()]
    names = [name for name in table.names if name not in ("bank_id", "period")]
    labels = panel.frequency.labels(periods)
    if (months := report_months(table, panel.frequency)) is not None:
        # A financial year keeps the month in which it ends, since series are joined by it.
        early = (months != NO_PERIOD) & ((months + 1) % panel.frequency.months != 0)
        labels[early] = [
            str(pd.Period(month, "M").end_time.date()) for month in MONTHLY.labels(months[early])
        ]
    frame = _frame(table, "bank_id", labels, names, numbers, texts)
    kind = StoredTable(who="bank_id", frequency=panel.frequency)
    return Addition(REPORTS, kind, table, periods, frame)


def series_in(series: Series, taken: Collection[str], texts: Collection[str]) -> Addition:
    """A joined file's columns, where the reports have those that are `taken`."""
    numbers, others = series.split(taken)
    kind = StoredTable.model_validate({"who": series.who, "frequency": series.frequency})
    periods = np.array([period for _, period in series.rows], dtype=np.int64)
    labels = series.frequency.labels(periods) if series.frequency else None
    frame = _frame(series.table, series.who, labels, [*numbers, *others], numbers, texts)
    return Addition(kind.key, kind, series.table, periods, frame)


def _frame(
    table: Table,
    who: str | None,
    labels: cells.Column,
    names: Sequence[str],
    numbers: Collection[str],
    texts: Collection[str],
) -> pd.DataFrame:
    columns = {} if labels is None else {"period": labels}
    for name in names:
        if name in numbers:
            columns[name] = table.numbers(name)
        elif name not in table.origin.repeated:
            columns[name] = _as_they_are(table, name, name in texts or name in _TEXTS)
    return _indexed(columns, join_keys(table, who))


def _as_they_are(table: Table, name: str, is_text: bool) -> cells.Column:
    """Numbers if every cell is one. Otherwise text, to be judged if a later model reads it."""
    if not is_text and table.is_numeric(name):
        values, problems = table.numbers_and_problems(name)
        if not problems:
            return values
    texts, problems = table.text_and_problems(name)
    for row in problems:
        texts[row] = shown(cells.cell(table.column(name), row))
    return np.array(texts, dtype=object)


def frame_of(data: bytes, who: str | None) -> pd.DataFrame:
    """A stored part, in the form of an `Addition`'s frame."""
    table = pq.read_table(pa.BufferReader(data))
    index = table[who].to_pylist() if who else [""]
    return _indexed({n: table[n].to_numpy() for n in table.schema.names if n != who}, index)


def _indexed(columns: Mapping[str, cells.Column], index: Sequence[str]) -> pd.DataFrame:
    """Each column keeps its type, so that pandas makes no type of its own of the text."""
    typed = {name: pd.Series(each, dtype=each.dtype) for name, each in columns.items()}
    return pd.DataFrame(typed).set_axis(pd.Index(index, dtype=object))


def _encoded(frame: pd.DataFrame, who: str | None) -> bytes:
    columns = {who: pa.array(frame.index, pa.string())} if who else {}
    for name, values in frame.items():
        kind = pa.float64() if values.dtype == float else pa.string()
        columns[name] = pa.array(values, kind, from_pandas=True)
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, compression="zstd", write_statistics=False)
    return file.getvalue()


@dataclass
class Amendment:
    """A panel version in the making: `base`, which may be none, with the additions applied."""

    versions: PanelVersions
    base: PanelManifest | None
    tables: dict[str, StoredTable] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    given: dict[str, pd.Index] = field(default_factory=dict)  # the banks added, by period
    _differs: dict[str, pd.DataFrame] = field(default_factory=dict)  # the cells amended, likewise

    def __post_init__(self) -> None:
        if self.base:
            self.tables = self.base.model_copy(deep=True).tables

    def apply(self, additions: Sequence[Addition]) -> None:
        """A row replaces the stored one of its bank and period, in the columns that it has."""
        pieces: dict[tuple[str, int], list[tuple[Addition, Ints]]] = {}
        for addition in additions:
            table = self.tables.setdefault(addition.key, addition.kind.model_copy(deep=True))
            new = [name for name in addition.frame if name not in ("period", *table.columns)]
            self._refuse_clash(addition, new)
            table.columns += new
            for period, rows in rows_by_period(addition.periods).items():
                pieces.setdefault((addition.key, period), []).append((addition, rows))
        for (key, period), own in sorted(pieces.items(), key=lambda pair: pair[0]):
            self._amend(key, self.tables[key].label(period), own)

    def frame(
        self, period: str, key: str = REPORTS, *, before: bool = False
    ) -> pd.DataFrame | None:
        """A period of a table as it will be, or as it was `before`."""
        table = (self.base.tables if before and self.base else self.tables)[key]
        part = table.parts.get(period)
        return None if part is None else frame_of(self._data(part), table.who)

    def bank_ids(self, period: str) -> list[str]:
        """The banks that have a report of this period."""
        file = pq.ParquetFile(pa.BufferReader(self._data(self.tables[REPORTS].parts[period])))
        return list(file.read(["bank_id"])["bank_id"].to_pylist())

    def amended_in(self, period: str, columns: Sequence[str]) -> list[str]:
        """The banks whose stored report of this period gets another value in these columns."""
        differs = self._differs.get(period, pd.DataFrame()).filter(columns)
        return list(differs.index[differs.any(axis=1)])

    def report_columns(self, names: Sequence[str]) -> Table:
        """Every report as it will be, with its bank, its period and those `names` that it has."""
        frames = []
        for period, part in sorted(self.tables[REPORTS].parts.items()):
            file = pq.ParquetFile(pa.BufferReader(self._data(part)))
            held = [name for name in ("bank_id", *names) if name in file.schema_arrow.names]
            frames.append(file.read(held).to_pandas().assign(period=period))
        table = Table.from_frame(pd.concat(frames, ignore_index=True))
        table.origin = Origin("the stored panel")
        return table

    def _data(self, part: Part) -> bytes:
        return self.versions.read(part) if part.version else self.files[part.file]

    def _amend(self, key: str, period: str, pieces: list[tuple[Addition, Ints]]) -> None:
        table = self.tables[key]
        old = self.frame(period, key)
        given = _combined(pieces)
        merged = old
        for addition, rows in pieces:
            merged = _laid_over(addition.frame.iloc[rows], merged)
        assert merged is not None
        known = given[:0] if old is None else given[given.isin(old.index)]
        differs = _differences(merged.loc[known], (merged if old is None else old).loc[known])
        if key == REPORTS:
            self.given[period], self._differs[period] = given, differs
        amended = int(differs.any(axis=1).sum())
        if len(known) == len(given) and not amended:
            return
        self.changes.append(
            Change(
                table=key,
                period=period,
                added=len(given) - len(known),
                amended=amended,
                unchanged=len(merged) - (len(given) - len(known)) - amended,
                columns=list(differs.columns[differs.any()]),
                is_new=old is None,
            )
        )
        file = f"{key}-{period}.parquet"
        self.files[file] = data = _encoded(merged, table.who)
        table.parts[period] = Part(version=0, file=file, rows=len(merged), sha256=digest(data))

    def _refuse_clash(self, addition: Addition, names: list[str]) -> None:
        for key, table in self.tables.items():
            if clash := next((name for name in names if name in table.columns), None):
                place = "the reports" if key == REPORTS else f"a joined series ({key})"
                raise InputError(
                    f"{addition.table.origin.source or 'the data'}: the stored panel has "
                    f"{quoted(clash)} in {place}; give it the same way again, or rename it",
                    field=clash,
                )


def _combined(pieces: list[tuple[Addition, Ints]]) -> pd.Index:
    """Whose rows these are. Two files may repeat a row, but must not disagree on it."""
    frames = [addition.frame.iloc[rows] for addition, rows in pieces]
    for later in range(1, len(frames)):
        for earlier in range(later):
            both = frames[later].index.intersection(frames[earlier].index)
            names = frames[later].columns.intersection(frames[earlier].columns)
            differs = _differences(frames[later].loc[both, names], frames[earlier].loc[both, names])
            if differs.any(axis=None):
                who = differs.index[differs.any(axis=1)][0]
                here, there = (
                    pieces[at][0].table.place(int(pieces[at][1][frames[at].index.get_loc(who)]))
                    for at in (later, earlier)
                )
                raise InputError(
                    f"{here} and {there} are for the same bank and period, and differ in "
                    f"{quoted(differs.loc[who].idxmax())}; "
                    "if one amends the other, add it afterwards"
                )
    return frames[0].index.append([frame.index for frame in frames[1:]]).unique()


def _laid_over(new: pd.DataFrame, old: pd.DataFrame | None) -> pd.DataFrame:
    if old is None:
        return new
    index = old.index.append(new.index.difference(old.index, sort=False))
    merged = old.reindex(index)
    for name, values in new.items():
        if name in merged and len(kept := merged[name].drop(new.index).dropna()):
            kept, values = _alike(kept, values)
            values = pd.concat([kept, values])
        merged[name] = values.reindex(index)
    return merged


def _alike(first: pd.Series, second: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Two columns in one type: text, if one holds text and the other numbers."""
    if first.dtype == second.dtype:
        return first, second
    both = (first, second)
    if all(each.dtype == float or each.isna().all() for each in both):
        return first.astype(float), second.astype(float)
    first, second = (pd.Series(cells.read_text(x.tolist())[0], x.index, object) for x in both)
    return first, second


def _differences(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """For the same rows, which cells of `new` are not those of `old`."""
    differs = {}
    for name, values in new.items():
        values, before = _alike(values, old.get(name, values.where(values != values)))
        differs[name] = (values != before) & (values.notna() | before.notna())
    return pd.DataFrame(differs, new.index, dtype=bool)
