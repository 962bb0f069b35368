"""A panel version as one model sees it: the history and the peers of posted reports."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from model_store.arrays import Floats, Ints
from model_store.errors import BankEwsError, BundleError, ConfigError, InputError
from model_store.messages import option
from model_store.records.batch import RecordForm, RowErrors, read_labels
from model_store.records.from_reports import Making, Records, plan_for
from model_store.records.making import Overlay, RecordMaker
from model_store.records.notes import Audience, Note, not_filed, thinly_filed
from model_store.records.posted import Posted, ReportForm, read_reports
from model_store.records.reports import (
    Filing,
    Reports,
    bank_keys,
    filings_of,
    if_missing,
    read_source,
    rows_by_period,
)
from model_store.records.units import PeerScale, mostly_filed_by, unit_notes
from model_store.stored_panel.manifest import Crisis, Doubt, Part, StoredTable
from model_store.stored_panel.versions import PanelVersions
from model_store.tables.cells import Problems
from model_store.tables.joins import Series, join_series, latest_ended
from model_store.tables.names import loose_id, quoted
from model_store.tables.options import FILE_LIMITS, ReadOptions
from model_store.tables.table import Origin, Table, concatenate

_SERIES_PARTS = 64  # that stay decoded


@dataclass(frozen=True, eq=False)
class _Period:
    filing: Filing
    bank_ids: tuple[str, ...]


# A period is held once, however many versions of the panel and of the model read it alike.
_shared: WeakValueDictionary[Any, _Period] = WeakValueDictionary()


@dataclass(frozen=True)
class Unusable:
    """Stands in for a panel that cannot be used. Records are scored; reports get its `fault`."""

    form: ReportForm
    fault: BankEwsError

    def records(self, posted: Posted, asked: Ints | None) -> Records:
        raise copy(self.fault)

    def stored(self, bank_ids: list[str], periods: Ints) -> Floats:
        raise copy(self.fault)


def open_panel(versions: PanelVersions, version: int, form: RecordForm) -> "StoredPanel | Unusable":
    try:
        return StoredPanel(versions, version, form)
    except (BundleError, ConfigError) as error:
        return Unusable(ReportForm.without_sources(form), error)


class StoredPanel:
    """It reads each period when that is first needed, or all of them at once in `warm`."""

    fault = None

    def __init__(self, versions: PanelVersions, version: int, form: RecordForm) -> None:
        self.version = version
        self._versions = versions
        self._manifest = manifest = versions.manifest(version)
        self._frequency = form.frequency
        subject = f"version {version} of the stored panel"
        if manifest.reports.frequency != form.frequency:
            raise ConfigError(
                f"{subject} is {manifest.reports.frequency}, and the model is {form.frequency}; "
                "train such a model under another " + option("name")
            )
        joined = [name for table in manifest.series for name in table.columns]
        by_country = [n for t in manifest.series if t.who == "country" for n in t.columns]
        stored = ["bank_id", "period", *manifest.reports.columns, *joined]
        # A later model may know a column by another name, or have further codes for missing.
        read = ReadOptions(**form.recipe.read)
        self._renamed = {a: b for a, b in read.rename if a in stored and b not in stored}
        self._reading = ReadOptions(missing=read.missing, decimal=read.decimal)
        columns = Table({self._renamed.get(name, name): [] for name in stored}, range(0))
        try:
            self.form, plan = plan_for(form, columns, [self._renamed.get(n, n) for n in joined])
        except InputError as error:
            advice = ". Add the absent column for every period, with `bank-ews panel add` and "
            fault = f"{subject} does not suit this model: " + error.message
            raise ConfigError(fault + advice + "this model's " + option("version")) from None
        needs_country = any(self._renamed.get(n, n) in self.form.joined for n in by_country)
        self.form = replace(self.form, needs_country=needs_country)
        self._parts = {manifest.reports.ordinal(k): v for k, v in manifest.reports.parts.items()}
        self._counts = Counter({each: part.rows for each, part in self._parts.items()})
        self._doubts: dict[int, list[tuple[Doubt, Ints]]] = {}
        for doubt in manifest.doubts:
            of_period = self._doubts.setdefault(manifest.reports.ordinal(doubt.period), [])
            of_period.append((doubt, bank_keys(doubt.bank_ids)))
        self._loaded: dict[int, _Period] = {}  # keeps them alive in `_shared`
        self._bank_ids: set[str] = set()
        self._spellings: set[str] = set()
        self._series_files: dict[str, bytes] = {}
        self._scales: dict[int, PeerScale | None] = {}
        self._series = lru_cache(_SERIES_PARTS)(self._read_series)
        reports = Reports(self._parts, self._load)
        self.maker = RecordMaker(plan, reports, form.peer_profile, form.frequency.per_year)

    @property
    def periods(self) -> list[int]:
        return self.maker.reports.periods

    def crises(self, bank_id: str) -> list[Crisis]:
        return self._manifest.crises.by_bank.get(bank_id, [])

    def crisis_within(self, bank_id: str, first: int, last: float) -> str | None:
        """The start of the bank's last crisis that may reach into these periods."""
        parse = self._frequency.parse
        starts = (
            each.start
            for each in self.crises(bank_id)
            if parse(each.start) <= last and (each.end is None or parse(each.end) >= first)
        )
        return max(starts, key=parse, default=None)

    def thinly_filed(self, period: int) -> str | None:
        text = thinly_filed(self._counts, period, self._frequency)
        if text and (roster := self.maker.reports.roster(period)).late:
            return not_filed(roster.filed, roster.late, self._frequency.label(period))
        return text

    def doubts(self, period: int) -> list[str]:
        """What looked wrong in the period's reports when they were added, and is not mended."""
        doubts = self._doubts.get(period, ())
        return [f"for {len(keys):,} of the banks, {each.warning}" for each, keys in doubts]

    def awaits_most(self, period: int) -> bool:
        """Whether most banks have yet to file for this period."""
        return 2 * self._counts[period] < max(self._counts[period - age] for age in (1, 2, 3))

    def warm(self) -> None:
        """Read all that scoring can need, so that no request waits for the store."""
        for table in self._manifest.series:
            for part in table.parts.values():
                self._series_file(part)
        if self.form.can_use_store:
            for period in self.periods:
                self.maker.reports[period]
            latest = self.maker.reports[self.periods[-1]]
            self.maker.make(self.periods[-1] + 1, latest.banks[:1])
            self._scale(self.periods[-1])

    def records(self, posted: Posted, asked: Ints | None) -> Records:
        """The records of posted reports.

        With `asked` they are a panel, and are read together to make the records of those rows.
        Otherwise each is read alone, with what is stored and nothing else.
        """
        self._join(posted)
        banks = bank_keys(posted.bank_ids)
        if asked is None:
            making = Making(self.maker, self._frequency, banks, posted.periods, posted.values)
            records = making.records()
            records.drew_on_store = True
            values = posted.values
        else:
            overlay = Overlay(self.maker, filings_of(banks, posted.periods, posted.values))
            making = Making(overlay, self._frequency, banks[asked], posted.periods[asked])
            records = making.records()
            joined = any(rows.any() for rows in posted.to_join.values())
            records.drew_on_store = overlay.drew_on_store or joined
            banks, values = banks[asked], posted.values[:, asked]
        for period, rows in making.by_period.items():
            for note in unit_notes(self.maker, period, rows, banks, values):
                records.notes.append(note._replace(audience=Audience.READERS))
            for doubt, keys in self._doubts.get(period, ()):
                if len(its := rows[np.isin(banks[rows], keys)]):
                    records.notes.append(Note(doubt.warning, its, audience=Audience.READERS))
            if scale := self._scale(min(period, self.periods[-1])):
                records.notes += scale.notes(rows, banks, values)
        if np.count_nonzero(records.short) or not self.maker.plan.depth or asked is not None:
            ids = posted.bank_ids if asked is None else [posted.bank_ids[row] for row in asked]
            records.faults = self._misspelt(ids) | making.unheld()
        return records

    def stored(self, bank_ids: list[str], periods: Ints) -> Floats:
        """The records (n, k) of these banks' stored reports; NaN where none can be made."""
        values = np.full((len(periods), len(self.maker.plan.outputs)), np.nan)
        rows = np.flatnonzero(np.isin(periods, self.periods))
        making = Making(self.maker, self._frequency, bank_keys(bank_ids)[rows], periods[rows])
        made = making.present[0].copy()
        made[list(making.unheld())] = False
        values[rows[made]] = making.values[made]
        return values

    def tables(self, periods: Iterable[int]) -> Iterator[Table]:
        """Each period's reports, with the series joined."""
        for period in periods:
            table = self._reports(period)
            for series in self._manifest.series:
                parts = [self._table(self._series_file(p)) for p in self._joined_to(series, period)]
                if parts:
                    joined = concatenate(parts, FILE_LIMITS)
                    table = join_series(table, joined, self._frequency, checked=True)
                self._complete(table, series)
            yield table

    def table(self, periods: Iterable[int]) -> Table:
        """These periods as one panel."""
        whole = concatenate(list(self.tables(periods)), FILE_LIMITS)
        return replace(whole, origin=Origin("the stored panel"), positions=range(len(whole)))

    def _scale(self, by: int) -> PeerScale | None:
        if by not in self._scales and by >= self.periods[0]:
            period, joined = mostly_filed_by(self.maker.reports, by), self.form.joined
            self._scales[by] = None if period is None else PeerScale.of(self.maker, period, joined)
        return self._scales.get(by)

    def _table(self, data: bytes) -> Table:
        """A part's rows. Its numbers are NumPy arrays, so that any parts can be put together."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        stored = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        columns = {
            self._renamed.get(name, name): each.to_numpy() if each.type == pa.float64() else each
            for name, each in zip(stored.schema.names, stored.columns, strict=True)
        }
        origin = Origin("the stored panel")
        return Table(columns, range(stored.num_rows), origin, options=self._reading)

    def _reports(self, period: int) -> Table:
        table = self._table(self._versions.read(self._parts[period]))
        table.origin = Origin(f"the stored panel's {self._frequency.label(period)}")
        self._complete(table, self._manifest.reports)
        return table

    def _complete(self, table: Table, stored: StoredTable) -> None:
        """A column that other periods have is empty in this one."""
        for name in stored.columns:
            table.columns.setdefault(self._renamed.get(name, name), np.full(len(table), np.nan))

    def _load(self, period: int) -> Filing:
        part = self._parts[period]
        series = self._manifest.series if self.form.joined else ()
        joined = tuple(other.sha256 for each in series for other in self._joined_to(each, period))
        key = (part.sha256, joined, self.form.sources, self._reading, *self._renamed.items())
        if (loaded := _shared.get(key)) is None:
            table = self._reports(period)
            errors = RowErrors(table, skip=False)
            bank_ids, labels = read_labels(table, self._frequency, errors)
            posted, _ = read_reports(table, self.form, bank_ids, labels, errors)
            errors.raise_first()
            self._join(posted)
            filing = Filing.of(bank_keys(posted.bank_ids), posted.values)
            loaded = _shared[key] = _Period(filing, tuple(map(sys.intern, posted.bank_ids)))
        self._loaded[period] = loaded
        new = set(loaded.bank_ids) - self._bank_ids
        self._bank_ids |= new
        self._spellings |= set(map(loose_id, new))
        return loaded.filing

    def _joined_to(self, series: StoredTable, period: int) -> list[Part]:
        """The parts of a series that a report of this period may take values from."""
        first = last = 0
        if series.frequency:  # a financial year may end in any month of the period
            ends = self._frequency.latest_ended(np.array([period - 1, period]), series.frequency)
            first, last = ends.tolist()
        labels = map(series.label, range(first, last + 1))
        return [series.parts[label] for label in labels if label in series.parts]

    def _misspelt(self, bank_ids: list[str]) -> Problems:
        """An id that is a stored one spelt another way would pass for a new bank."""
        return {
            row: f"bank {quoted(bank_id)} is not in the stored panel, but an id that differs only "
            "by case, spaces or zeros is; spell it as the stored panel does"
            for row, bank_id in enumerate(bank_ids)
            if bank_id not in self._bank_ids and loose_id(bank_id) in self._spellings
        }

    def _join(self, posted: Posted) -> None:
        """Fill in the values that the reports leave to the stored series."""
        for number, series in enumerate(self._manifest.series if posted.to_join else ()):
            names = (self._renamed.get(name, name) for name in series.columns)
            if not any(name in posted.to_join for name in names):
                continue
            keys = {"bank_id": posted.bank_ids, "country": posted.countries}.get(series.who or "")
            periods = np.zeros(len(posted.periods), dtype=np.int64)
            if series.frequency:
                own, other = self._frequency, series.frequency
                periods = latest_ended(posted.periods, posted.months, own, other)
            for period, rows in rows_by_period(periods).items():
                if series.label(period) not in series.parts:
                    continue
                part, columns = self._series(number, period)
                whose = [keys[row] for row in rows.tolist()] if keys else [""] * len(rows)
                matches = part.matches(whose, np.full(len(rows), period))
                for j, values in columns.items():
                    wanted = posted.to_join[self.form.sources[j].name][rows]
                    posted.values[j, rows[wanted]] = values[matches[wanted]]

    def _read_series(self, number: int, period: int) -> tuple[Series, dict[int, Floats]]:
        """One period of a series, and by source its values, with a last one for no match."""
        series = self._manifest.series[number]
        table = self._table(self._series_file(series.parts[series.label(period)]))
        columns = {
            j: np.append(read_source(table, source)[0], if_missing(source))
            for j, source in enumerate(self.form.sources)
            if source.name in self.form.joined and source.name in table
        }
        return Series.of(table, series.frequency), columns

    def _series_file(self, part: Part) -> bytes:
        if part.sha256 not in self._series_files:
            self._series_files[part.sha256] = self._versions.read(part)
        return self._series_files[part.sha256]
