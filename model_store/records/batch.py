"""From a table to the matrix that a model scores, under the rules for a record.

- A missing value is left as NaN for the model to impute, and is named in the row's warnings.
- An absent indicator, a bad cell, or more than half of the indicators missing is an error.
- A value far outside the training range is kept, with a warning.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from operator import iadd
from typing import Any

import numpy as np

from model_store.arrays import Bools, Floats, Ints
from model_store.errors import InputError
from model_store.records.breaches import Breaches
from model_store.records.indicators import Indicator
from model_store.records.notes import Note
from model_store.records.peers import PeerProfile
from model_store.records.plausibility import Expectations, Warnings
from model_store.records.recipe import PLAIN, Recipe
from model_store.tables import cells
from model_store.tables.dates import read_moments
from model_store.tables.names import nearest, quoted, some
from model_store.tables.numbers import LARGEST, PLAIN_TYPES, numbers_coded_as
from model_store.tables.options import ReadOptions
from model_store.tables.periods import Frequency
from model_store.tables.table import Table

TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "average", "mean"}
_FEW_ROWS = 256  # up to here, one conversion of all cells beats one for each column


@dataclass(frozen=True)
class RecordForm:
    """What a model asks of a record."""

    indicators: tuple[Indicator, ...]
    frequency: Frequency
    recipe: Recipe = PLAIN
    peers: PeerProfile | None = None

    @cached_property
    def peer_profile(self) -> PeerProfile:
        """An older bundle knows only how many peers there usually were."""
        return self.peers or PeerProfile.of_sizes(self.recipe.peers)

    @cached_property
    def expected(self) -> Expectations:
        return Expectations.of(self.indicators)


@dataclass(slots=True)
class Batch:
    """Records ready to score. `values` is (n, k), NaN where missing and in every row in error.

    `provisional` is there if the records were made from reports, and `breaches` once a model's
    limits are checked.
    """

    values: Floats
    bank_ids: list[str | None]
    periods: list[str | None]
    warnings: Warnings
    errors: dict[int, InputError]
    provisional: Bools | None = None
    breaches: Breaches | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> Bools:
        """(n,): the rows without an error."""
        valid = np.ones(len(self), dtype=np.bool_)
        valid[list(self.errors)] = False
        return valid

    @property
    def provisional_count(self) -> int:
        return 0 if self.provisional is None else int(self.provisional[self.valid].sum())

    def of_scored(self, notes: list[Note]) -> list[Note]:
        """The notes as far as they touch rows that are scored."""
        if self.errors:
            notes = [note.among(np.flatnonzero(self.valid)) for note in notes]
        return [note for note in notes if len(note.rows)]


class RowErrors:
    """Each row's first error. Unless rows may be skipped, only the earliest row's is kept.

    While there is a `scope`, rows outside it are passed over.
    """

    def __init__(self, table: Table, skip: bool) -> None:
        self.table = table
        self.skip = skip
        self.scope: Bools | None = None
        self.by_row: dict[int, InputError] = {}
        if table.faults:
            self.add_rows(table.faults)

    def new(self, rows: list[int]) -> list[int]:
        rows = [row for row in rows if row not in self.by_row]
        if self.scope is not None:
            rows = [row for row in rows if self.scope[row]]
        return rows if self.skip or not rows else [min(rows)]

    def add_cells(self, name: str, problems: cells.Problems) -> None:
        for row in self.new(list(problems)) if problems else ():
            self.by_row[row] = self.table.error(row, name, problems[row])

    def add_rows(self, faults: cells.Problems, field: str | None = None) -> None:
        for row in self.new(list(faults)) if faults else ():
            place = self.table.place(row)
            self.by_row[row] = InputError(faults[row], row=row, field=field, place=place)

    def among(self, rows: Ints, table: Table) -> "RowErrors":
        """The errors of these rows, numbered as in their own `table`."""
        kept = RowErrors(table, self.skip)
        for row in np.flatnonzero(np.isin(rows, list(self.by_row))).tolist():
            kept.by_row[row] = self.by_row[int(rows[row])]
            kept.by_row[row].row = row
        return kept

    def raise_first(self) -> None:
        """Unless rows may be skipped."""
        if self.by_row and not self.skip:
            raise self.by_row[min(self.by_row)]


def read_batch(
    table: Table,
    form: RecordForm,
    *,
    skip_errors: bool = False,
    skips_incomplete: bool = False,
    remedy: str = "",
) -> Batch:
    """Check every record. Periods come back as `2019-03` or `2019Q1`, by the model's frequency.

    Raises the first bad record's error, unless `skip_errors`. An empty table, or a file that
    lacks an indicator's column, is an error either way. `remedy` is for a derived one.
    """
    if not len(table):
        raise nothing_to_score(table.origin.source or "the batch")
    errors = RowErrors(table, skip_errors)
    values = read_values(table, form.expected.names, errors, form, remedy)
    bank_ids, periods = read_labels(table, form.frequency, errors)
    if skips_incomplete:
        errors.raise_first()
        errors.skip = True
    return reviewed(values, bank_ids, periods, form.expected, errors)


def nothing_to_score(source: str, period: str | None = None) -> InputError:
    if period is None:
        return InputError(f"{source} is empty: it has no records to score")
    return InputError(f"{source} has no record for the period {period!r}", field="period")


def read_values(
    table: Table,
    names: tuple[str, ...],
    errors: RowErrors,
    form: RecordForm | None = None,
    remedy: str = "",
) -> Floats:
    """These columns as a matrix (n, k). `remedy` is for absent ones that `form` would derive."""
    if (values := _plain_values(table, names)) is not None:
        return values
    complete = all(name in table for name in names)
    if not complete and not table.origin.records:
        field, reason = _absence(names, table.names, form, remedy)
        raise InputError(f"{table.origin.source or 'the data'}: " + reason, field=field)
    by_column = np.full((len(names), len(table)), np.nan)
    lacking = set() if complete else set(range(len(table)))
    problems = {}
    for j, name in enumerate(names):
        if name not in table:
            continue
        column = table.column(name)
        by_column[j], problems[name] = table.numbers_and_problems(name)
        if table.origin.records and isinstance(column, list):
            gaps = np.flatnonzero(np.isnan(by_column[j])).tolist()
            lacking.update(row for row in gaps if column[row] is cells.ABSENT)
    reasons: dict[tuple[str, ...], tuple[str, str]] = {}
    for row in errors.new(sorted(lacking)):
        sent = tuple(name for name, each in table.columns.items() if each[row] is not cells.ABSENT)
        if sent not in reasons:
            # The search for a near name is slow, and the first rows teach the sender as much.
            search = len(reasons) < 100
            ending = "; for a missing value send null"
            reasons[sent] = _absence(names, sent, form, remedy, ending, search=search)
        errors.add_rows({row: reasons[sent][1]}, field=reasons[sent][0])
    for name, found in problems.items():
        errors.add_cells(name, found)
    return np.ascontiguousarray(by_column.T)


def read_labels(
    table: Table, frequency: Frequency, errors: RowErrors
) -> tuple[list[str | None], list[str | None]]:
    """Each row's bank and period, where it has one."""
    bank_ids: list[str | None] = [None] * len(table)
    if "bank_id" in table.columns:
        bank_ids, problems = table.text_and_problems("bank_id")
        errors.add_cells("bank_id", problems)
    periods = _period_labels(table, frequency, errors)
    if not table.origin.records and None in periods:
        _refuse_totals(bank_ids, periods, errors)
    return bank_ids, periods


def batch_from_matrix(values: Floats, form: RecordForm, *, skip_errors: bool = False) -> Batch:
    """The same checks for an (n, k) matrix in the indicators' order, NaN for missing."""
    expected, rows = form.expected, len(values)
    if values.ndim != 2 or values.shape[1] != len(expected.names):
        raise InputError(f"expected shape [n, {len(expected.names)}], not {list(values.shape)}")
    if not rows or form.recipe.read.get("missing") or np.count_nonzero(abs(values) > LARGEST):
        table = Table(dict(zip(expected.names, values.T, strict=True)), range(rows))
        table.options = form.recipe.reading()
        return read_batch(table, form, skip_errors=skip_errors)
    errors = RowErrors(Table({}, range(rows)), skip_errors)
    values = np.ascontiguousarray(values, dtype=np.float64)
    return reviewed(values, [None] * rows, [None] * rows, expected, errors)


def _plain_values(table: Table, names: tuple[str, ...]) -> Floats | None:
    """The matrix of a few records that hold nothing but ordinary numbers and nulls."""
    rows = len(table)
    if rows > _FEW_ROWS or not table.origin.records:
        return None
    try:
        columns = list(map(table.columns.__getitem__, names))
        if set(map(type, columns)) != {list}:
            return None
        flat: list[Any] = reduce(iadd, columns, [])
        if not PLAIN_TYPES.issuperset(map(type, flat)):
            return None
        if not math.hypot(*filter(None, flat)) <= LARGEST:  # no value is larger than this
            return None
        values = np.fromiter(flat, np.float64, len(flat))
    except (KeyError, OverflowError):
        return None
    values = values[None] if rows == 1 else np.ascontiguousarray(values.reshape(-1, rows).T)
    options = table.options
    if tokens := options.missing + (options.usual.missing if options.usual else ()):
        values[(values == _coded(tokens, names)).any(axis=0)] = np.nan
    return values


@lru_cache(maxsize=64)
def _coded(tokens: tuple[str, ...], names: tuple[str, ...]) -> Floats:
    """(codes, 1, k): the numbers that stand for a missing value in each column, padded with NaN."""
    numbers = [numbers_coded_as(ReadOptions(missing=tokens).codes(name)) for name in names]
    coded = np.full((max(map(len, numbers), default=0), 1, len(names)), np.nan)
    for j, own in enumerate(numbers):
        coded[: len(own), 0, j] = own
    return coded


def _absence(
    names: Sequence[str],
    sent: Sequence[str],
    form: RecordForm | None,
    remedy: str,
    ending: str = "",
    *,
    search: bool = True,
) -> tuple[str, str]:
    """The first of `names` that was not sent, and what to say of them all."""
    absent = [name for name in names if name not in sent]
    made = set(form.recipe.derived if form else ()).intersection(names)
    if made and (made <= set(absent) or made >= set(absent)):
        ending = " (the model makes its indicators from each bank's reports: " + remedy + ")"
        search = False
    under = {each.name: each.under for each in form.indicators if each.under} if form else {}
    if under and under.keys() <= set(absent):  # a report: its sender knows no feature by name
        own = [name for name in absent if name not in under]
        trends = f"the ranks and trends of {some(list(dict.fromkeys(under.values())))} are absent"
        return absent[0], (f"{some(own)}, and {trends}" if own else trends) + ending
    unused = [name for name in sent if name not in (*names, "bank_id", "period")]
    named = []
    for name in absent[:5]:
        close = nearest(name, unused) if search else None
        named.append(f"'{name}' (nearest name sent: {quoted(close)})" if close else f"'{name}'")
    if len(absent) == 1:
        return absent[0], f"indicator {named[0]} is absent" + ending
    more = f" and {len(absent) - 5} more" if len(absent) > 5 else ""
    return absent[0], f"indicators {', '.join(named)}{more} are absent" + ending


@lru_cache(maxsize=1024)
def _label_of(text: str, frequency: Frequency) -> str | None:
    """The label of a text that no option could give another meaning."""
    (moment,), _ = read_moments([text])
    return frequency.spell(moment) if moment else None


def _period_labels(table: Table, frequency: Frequency, errors: RowErrors) -> list[str | None]:
    if "period" not in table.columns:
        return [None] * len(table)
    column = table.column("period")
    plain = len(column) == 1 and isinstance(column[0], str) and len(column[0]) < 11
    if plain and table.options.date_order is None and (label := _label_of(column[0], frequency)):
        return [label]
    moments, codes, problems = table.moments_and_problems("period")
    labels = [frequency.spell(moment) if moment else None for moment in moments]
    longer = {
        code: frequency.misfit(moment) or ""
        for code, moment in enumerate(moments)
        if moment and not labels[code]
    }
    errors.add_cells("period", problems | cells.spread(longer, codes))
    return list(map(labels.__getitem__, codes.tolist()))


def _refuse_totals(
    bank_ids: list[str | None], periods: list[str | None], errors: RowErrors
) -> None:
    """A spreadsheet's last row often sums the others, and would pass for a very large bank."""
    table = errors.table
    names = table.text_and_problems("name")[0] if "name" in table else bank_ids
    for row, (bank_id, name, period) in enumerate(zip(bank_ids, names, periods, strict=True)):
        label = bank_id or name
        if period is None and label and label.lower().rstrip(":") in TOTALS:
            reason = "marks a row of totals, not a bank; remove the row"
            errors.add_cells("bank_id" if bank_id else "name", {row: reason})


def reviewed(
    values: Floats,
    bank_ids: list[str | None],
    periods: list[str | None],
    expected: Expectations,
    errors: RowErrors,
    explained: Bools | None = None,
) -> Batch:
    """Refuse rows that are mostly missing, and note the values that may deserve a warning.

    The `explained` cells (n, k) get no warning of their own, since another names their cause.
    """
    usual = (values >= expected.low) & (values <= expected.high)
    all_usual = np.count_nonzero(usual) == usual.size
    if not all_usual:
        for row in errors.new(np.flatnonzero(~expected.completeness.met(values)).tolist()):
            lacks = np.isnan(values[row, expected.completeness.counted])
            reason = f"{lacks.sum()} of {len(lacks)} indicators are missing"
            errors.add_rows({row: reason + "; a score needs at least half of them"})
        if explained is not None:
            usual |= explained
    if errors.by_row:
        errors.raise_first()
        usual[list(errors.by_row)] = True
        values = values.copy()
        values[list(errors.by_row)] = np.nan
    warnings = Warnings(values, usual, expected, all_usual=bool(all_usual))
    in_order = dict(sorted(errors.by_row.items())) if errors.by_row else {}
    return Batch(values, bank_ids, periods, warnings, in_order)
