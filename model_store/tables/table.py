"""A light columnar table. Cells stay as they came until a column is asked for by type."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Floats, Ints
from model_store.errors import InputError
from model_store.messages import option_hint
from model_store.tables import cells
from model_store.tables.cells import Column, Problems
from model_store.tables.columns import as_column, period_labels, record_columns
from model_store.tables.dates import Moment, in_1900_system, is_moment, read_moments
from model_store.tables.names import (
    header_names,
    likely,
    nearest,
    normalise_name,
    quoted,
    shown,
    year_and_part,
)
from model_store.tables.numbers import (
    NOT_A_NUMBER,
    looks_numeric,
    marks_shown,
    numbers_coded_as,
    read_at_once,
    read_numbers,
)
from model_store.tables.options import BATCH_LIMITS, NO_OPTIONS, ReadLimits, ReadOptions
from model_store.tables.periods import NO_PERIOD, Frequency, infer_frequency

_LABELS = ("bank_id", "period", "name")  # never evidence of a decimal mark
_CODE = re.compile(r"[A-Z#/!?*:.]{1,8}|[^\W\d]{1,3}")
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_BOOLEANS = {"true": 1, "false": 0}
_FLAGS = _BOOLEANS | {"yes": 1, "y": 1, "no": 0, "n": 0}
_PART = 2**40


@dataclass(frozen=True, slots=True)
class Origin:
    """Where rows came from, for messages and for the spellings that the format allows.

    `path` names the folders, file and sheet, and `title` is the text above the header.
    `remarks` are by column, and become `notes` if it turns out to be a key.
    """

    source: str = ""
    unit: str = "row"
    delimiter: str | None = None  # set for CSV
    records: bool = False  # JSON: each record is read by itself
    pivoted: bool = False  # a row is made of several, and placed at the first
    unpivoted: bool = False
    dated_by: str | None = None  # "name" or "title", if the period is from there
    date_in: str | None = None  # the same, if a date there was not taken for the period
    filtered_by: frozenset[str] = frozenset()  # the columns of `where` that it has
    repeated: Mapping[str, str] = field(default_factory=dict)  # a fault only if the name is used
    path: tuple[str, ...] = ()
    title: str = ""
    member: str = ""  # the name of its file in a zip archive of several
    from_1904: bool = False  # a workbook that counts its days from then
    one_of_several: bool = False  # files or sheets that make one table
    parts: tuple["Origin", ...] = ()  # of a table that was made of several
    remarks: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the reader did that a user should know


NOWHERE = Origin()
RECORDS = Origin(records=True)


@dataclass(slots=True, eq=False, repr=False)
class Table:
    """Columns by normalised name.

    `positions` numbers the rows as their source does, with the number of the origin's part in the
    high bits. `faults` holds rows that are bad as a whole.
    The `*_and_problems` methods return what they could read; the others raise `InputError`.
    """

    columns: dict[str, Column]
    positions: range | Ints
    origin: Origin = NOWHERE
    options: ReadOptions = NO_OPTIONS
    faults: Problems = field(default_factory=dict)
    _marks: set[str] | None = field(default=None, init=False)

    @classmethod
    def from_records(
        cls,
        records: Sequence[Any],
        options: ReadOptions = NO_OPTIONS,
        limits: ReadLimits = BATCH_LIMITS,
    ) -> "Table":
        columns, faults = record_columns(records, limits)
        return cls(columns, range(len(records)), RECORDS, options, faults)

    @classmethod
    def from_columns(cls, columns: Mapping[Any, Any], options: ReadOptions = NO_OPTIONS) -> "Table":
        return cls._from_pairs(list(columns), list(columns.values()), options)

    @classmethod
    def from_frame(cls, frame: Any, options: ReadOptions = NO_OPTIONS) -> "Table":
        """From a pandas DataFrame. Named index levels count as columns."""
        taken = set(map(normalise_name, frame.columns))
        levels = [name for name in frame.index.names if name and normalise_name(name) not in taken]
        values = [frame.index.get_level_values(level) for level in levels]
        values += [series for _, series in frame.items()]
        return cls._from_pairs([*levels, *frame.columns], values, options)

    @classmethod
    def from_arrow(cls, table: Any, options: ReadOptions = NO_OPTIONS) -> "Table":
        """From an Arrow table or record batch."""
        columns = list(map(period_labels, table.schema, table.columns))
        return cls._from_pairs(table.schema.names, columns, options)

    @classmethod
    def _from_pairs(cls, headers: list[Any], values: list[Any], options: ReadOptions) -> "Table":
        names, repeated = header_names(headers)
        pairs = zip(names, map(as_column, values), strict=True)
        columns = {name: column for name, column in pairs if name and name[:13] != "__index_level"}
        lengths = set(map(len, columns.values()))
        if len(lengths) > 1:
            raise InputError(f"columns differ in length: {min(lengths)} and {max(lengths)} values")
        return cls(columns, range(max(lengths, default=0)), Origin(repeated=repeated), options)

    @property
    def names(self) -> list[str]:
        return [name for name in self.columns if " " not in name]

    def __len__(self) -> int:
        return len(self.positions)

    def __contains__(self, name: str) -> bool:
        return name in self.columns or normalise_name(name) in self.columns

    def place(self, row: int) -> str:
        """Such as "panel.csv line 17"."""
        part, position = divmod(int(self.positions[row]), _PART)
        origin = self.origin.parts[part] if self.origin.parts else self.origin
        unit = f"the rows from {origin.unit}" if self.origin.pivoted else origin.unit
        return f"{origin.source} {unit} {position}".lstrip()

    def parts(self) -> tuple[tuple[Origin, ...], Ints]:
        """The files or sheets that it is made of, and each row's position among them."""
        return self.origin.parts or (self.origin,), np.asarray(self.positions, np.int64) // _PART

    def noting(self, text: str) -> "Table":
        notes = tuple(dict.fromkeys([*self.origin.notes, text]))
        return replace(self, origin=replace(self.origin, notes=notes))

    def column(self, name: str) -> Column:
        """The cells as they came."""
        if name not in self.columns:
            self.require([name])
            name = normalise_name(name)
        if name in self.origin.repeated:
            fault = self.origin.repeated[name]
            raise InputError(fault, field=shown(name), place=self.origin.source or None)
        return self.columns[name]

    def require(self, names: Iterable[str], what: str = "") -> None:
        """Raise unless it has these columns. `what` names the table in the message."""
        for name in (name for name in names if name not in self):
            self._raise_first(name, {})
            advice = f"its columns are: {', '.join(map(shown, self.names[:30]))}"
            if name in ("bank_id", "period", "start"):
                advice += "; " + self.role_advice(name)
            elif close := nearest(normalise_name(name), self.names):
                advice = f"is {quoted(close)} meant?"
            source = what or self.origin.source or "the data"
            text = f"{source} has no column {quoted(name)}; " + advice
            raise InputError(text, field=shown(name), code="no_column")

    def role_advice(self, role: str) -> str:
        """How to give it a `bank_id`, a `period` or a `start`."""
        own = likely(role, (each for each in self.names if each not in ("bank_id", "period")))
        if role != "bank_id":
            heads = {name: cells.to_list(self.columns[name][:20]) for name in own}
            own = [name for name in own if False not in map(is_moment, heads[name])]
            if (both := year_and_part(self.names)) and both.partition("+")[2] not in own:
                own = [both if both.startswith(f"{name}+") else name for name in own]
        advice = option_hint("rename", *(f"{shown(each)}={role}" for each in own[:3] or ["COLUMN"]))
        if role != "period":
            return advice
        several = self.origin.parts or self.origin.one_of_several
        if place := self.origin.date_in:
            hint = option_hint("dated", place, *(() if several else ["PERIOD"]))
            return f"for the date in the {place} " + hint + ", or " + advice
        if own or several:
            return advice
        return advice + ", or for a file of one period " + option_hint("dated", "PERIOD")

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        """A table with these columns added or replaced."""
        added = {normalise_name(name): as_column(values) for name, values in columns.items()}
        if any(len(column) != len(self) for column in added.values()):
            raise ValueError(f"every added column needs {len(self)} values")
        return replace(self, columns=self.columns | added)

    def take(self, rows: Ints) -> "Table":
        """A table of these rows, which keep their places in the source."""
        moved = enumerate(rows) if self.faults else ()
        faults = {new: self.faults[old] for new, old in moved if old in self.faults}
        columns = {name: cells.take(column, rows) for name, column in self.columns.items()}
        own = self.positions  # NumPy would read a range one number at a time
        positions = np.arange(own.start, own.stop) if isinstance(own, range) else np.asarray(own)
        return replace(self, columns=columns, positions=positions[rows], faults=faults)

    def text_and_problems(self, name: str) -> tuple[list[str | None], Problems]:
        booleans = not self.origin.records and name != "bank_id"
        from_csv = self.origin.delimiter is not None
        return cells.read_text(self.column(name), from_csv=from_csv, booleans=booleans)

    def numbers_and_problems(self, name: str) -> tuple[Floats, Problems]:
        decimal, alone = self.options.decimal, self.origin.records
        codes = self.options.codes(normalise_name(name))
        column = cells.blanked(self.column(name), codes)
        values, problems = read_numbers(column, decimal, self.decimal_mark, alone=alone)
        if problems and (respelt := self._respelt(name, column, codes)) is not None:
            values, problems = read_numbers(respelt, decimal, self.decimal_mark, alone=alone)
        for number in numbers_coded_as(codes) if codes else ():
            values = np.where(values == number, np.nan, values)
        return values, problems

    def is_boolean(self, name: str) -> bool:
        """Whether the column says true or false, and nothing else but 1 or 0.

        In a JSON record `true` may be a slip that no other record can show, so it needs the option.
        """
        usual = self.options.usual.boolean if self.options.usual else ()
        if name in self.options.boolean or name in usual:
            return True
        column = cells.blanked(self.column(name), self.options.codes(name))
        if self.origin.records or isinstance(column, np.ndarray):
            return False
        for sample in (cells.to_list(column[:20]), column):
            values = cells.distinct(sample)[0]
            words = {str(each).strip().lower() for each in values if not cells.is_missing(each)}
            if not words <= {*_BOOLEANS, "0", "1", "0.0", "1.0"}:
                return False
        return not words.isdisjoint(_BOOLEANS)

    def _respelt(self, name: str, column: Column, codes: list[str]) -> list[Any] | None:
        """With booleans as numbers, and without the infinities that stand for missing values."""
        if self.is_boolean(normalise_name(name)):
            return [_FLAGS.get(str(each).strip().lower(), each) for each in cells.to_list(column)]
        infinite = [float(code) for code in codes if _INFINITY.fullmatch(code)]
        if infinite:
            return [None if each in infinite else each for each in cells.to_list(column)]
        return None

    def moments_and_problems(self, name: str) -> tuple[list[Moment | None], Ints, Problems]:
        """The distinct dates of a column, each row's position among them, and problems by row."""
        missing = self.options.codes(name)
        values, codes = cells.distinct(cells.blanked(self._dates(name), missing))
        if missing:  # such as 99991231, which Parquet holds as a number
            values = [None if str(each).removesuffix(".0") in missing else each for each in values]
        moments, problems = read_moments(values, self.options, alone=self.origin.records)
        return moments, codes, cells.spread(problems, codes)

    def _dates(self, name: str) -> Column:
        origins = self.origin.parts or (self.origin,)
        if not any(origin.from_1904 for origin in origins):
            return self.column(name)
        return [
            in_1900_system(value) if origins[position // _PART].from_1904 else value
            for value, position in zip(
                cells.to_list(self.column(name)), self.positions, strict=True
            )
        ]

    def periods_and_problems(self, name: str, frequency: Frequency) -> tuple[Ints, Problems]:
        moments, codes, problems = self.moments_and_problems(name)
        ordinals = np.full(len(moments), NO_PERIOD)
        misfits: Problems = {}
        for code, moment in enumerate(moments):
            if moment and (reason := frequency.misfit(moment)):
                misfits[code] = reason
            elif moment:
                ordinals[code] = frequency.period_of(moment)
        return ordinals[codes], problems | cells.spread(misfits, codes)

    def text(self, name: str) -> list[str | None]:
        texts, problems = self.text_and_problems(name)
        self._raise_first(name, problems)
        return texts

    def numbers(self, name: str) -> Floats:
        """Finite numbers, NaN where missing."""
        values, problems = self.numbers_and_problems(name)
        self._raise_first(name, problems)
        return values

    def flags(self, name: str) -> Floats:
        """1, 0 or NaN, from 1 and 0, true and false, or yes and no."""
        missing = [code for code in self.options.codes(name) if code not in ("0", "1")]
        values, codes = cells.distinct(self.column(name))
        values = cells.blanked(
            [None if str(each).removesuffix(".0") in missing else each for each in values], missing
        )
        spelt = [_FLAGS.get(str(value).strip().lower(), value) for value in values]
        numbers, problems = read_numbers(spelt, self.options.decimal, self.decimal_mark)
        wrong = [*problems, *np.flatnonzero(~np.isin(np.nan_to_num(numbers), (0, 1))).tolist()]
        self._raise_first(name, cells.spread(dict.fromkeys(wrong, "is neither 0 nor 1"), codes))
        return numbers[codes]

    def dates(self, name: str) -> NDArray[np.datetime64]:
        """Days, NaT where missing. A month or a quarter gives its first day."""
        moments, codes, problems = self.moments_and_problems(name)
        self._raise_first(name, problems)
        return np.array([moment and moment.day for moment in moments], "datetime64[D]")[codes]

    def periods(
        self, name: str, frequency: Frequency | None = None, *, allow_missing: bool = False
    ) -> tuple[Ints, Frequency]:
        """Period ordinals (-1 where missing) and their frequency, inferred if not given."""
        frequency = frequency or infer_frequency(filter(None, self.moments_and_problems(name)[0]))
        ordinals, problems = self.periods_and_problems(name, frequency)
        if not allow_missing:
            empty = np.flatnonzero(ordinals == NO_PERIOD)[:1].tolist()
            problems = dict.fromkeys(empty, "is empty, where a period is needed") | problems
        self._raise_first(name, problems)
        return ordinals, frequency

    def is_numeric(self, name: str) -> bool:
        """Whether at least half of the filled cells are numbers. False for an empty column."""
        count, words = self.numbers_and_words(name)
        return count > 0 and count >= words.total()

    def numbers_and_words(self, name: str) -> tuple[int, Counter[str]]:
        """How many cells are numbers, and how often each other filled cell occurs."""
        missing = self.options.codes(name)
        column = cells.blanked(self.column(name), missing)
        plain = read_at_once(column, ".", False)
        if plain is not None and not np.isinf(plain).any():
            return int((~np.isnan(plain)).sum()), Counter()
        column = self._respelt(name, column, missing) or column
        values, codes = cells.distinct(column)
        count, words = 0, Counter[str]()
        repeats = np.bincount(codes, minlength=len(values)).tolist()
        for value, times in zip(values, repeats, strict=True):
            if verdict := looks_numeric(value):
                count += times
            elif verdict is not None:
                words[str(value).strip()] += times
        return count, words

    def decimal_mark(self) -> str | None:
        """The mark that the table's first rows show: "." or ",", or `None` if they show both.

        Where they show none it is "plain", meaning that `1.234` is what programs mean by it,
        unless the delimiter hints at a decimal comma.
        """
        if self._marks is None:
            others = (column for name, column in self.columns.items() if name not in _LABELS)
            self._marks = {
                mark for each in others for mark in marks_shown(cells.to_list(each[:200]))
            }
        if self._marks:
            return next(iter(self._marks)) if len(self._marks) == 1 else None
        usual: str | None = self.options.settled("decimal")
        return usual or ("plain" if self.origin.delimiter in (None, ",") else None)

    def error(self, row: int, name: str, reason: str) -> InputError:
        """An error about one cell, naming its row, field and value."""
        value = cells.cell(self.column(name), row)
        empty = value in (None, cells.ABSENT, "") or (isinstance(value, float) and np.isnan(value))
        subject = shown(name) if empty else f"{shown(name)} {quoted(value)}"
        if reason == NOT_A_NUMBER and isinstance(value, str) and _CODE.fullmatch(value.strip()):
            reason += "; if it stands for a missing value, " + option_hint("missing", value.strip())
        text, place = f"{subject} " + reason, self.place(row)
        return InputError(text, row=row, field=shown(name), value=shown(value), place=place)

    def _raise_first(self, name: str, problems: Problems) -> None:
        if self.faults:
            row = min(self.faults)
            raise InputError(self.faults[row], row=row, place=self.place(row))
        if problems:
            row = min(problems)
            raise self.error(row, name, problems[row])


def concatenate(parts: Sequence[Table], limits: ReadLimits) -> Table:
    """One table from several, whose rows keep their places. A column that one lacks is empty."""
    if len(parts) == 1:
        return parts[0]
    examples = {name: column for part in parts for name, column in part.columns.items()}
    limits.check_shape(sum(map(len, parts)), len(examples))
    columns = {
        name: cells.concatenate([_column_of(part, name, example) for part in parts])
        for name, example in examples.items()
    }
    faults: Problems = {}
    start = 0
    for part in parts:
        faults |= {start + row: reason for row, reason in part.faults.items()}
        start += len(part)
    origins: list[Origin] = []
    positions: list[Ints] = []
    groups = [(origin, list(group)) for origin, group in groupby(parts, attrgetter("origin"))]
    for origin, group in groups:
        positions += [np.asarray(one.positions, np.int64) + len(origins) * _PART for one in group]
        origins += origin.parts or [origin]
    origin = _of_all(origins) if len(groups) > 1 else parts[0].origin
    return Table(columns, np.concatenate(positions), origin, parts[0].options, faults)


def _column_of(part: Table, name: str, example: Column) -> Column:
    if name in part.columns:
        return part.columns[name]
    return (
        [cells.ABSENT] * len(part) if part.origin.records else cells.empty_like(example, len(part))
    )


def _of_all(origins: list[Origin]) -> Origin:
    first, *others = dict.fromkeys(origin.source for origin in origins)
    return Origin(
        source=f"{first} (and {len(others):,} more)" if others else first,
        delimiter=next((origin.delimiter for origin in origins if origin.delimiter), None),
        records=all(origin.records for origin in origins),
        unpivoted=any(origin.unpivoted for origin in origins),
        dated_by=next((origin.dated_by for origin in origins if origin.dated_by), None),
        date_in=next((origin.date_in for origin in origins if origin.date_in), None),
        filtered_by=frozenset().union(*(origin.filtered_by for origin in origins)),
        repeated={name: fault for origin in origins for name, fault in origin.repeated.items()},
        parts=tuple(origins),
        remarks={name: text for origin in origins for name, text in origin.remarks.items()},
        notes=tuple(dict.fromkeys(note for origin in origins for note in origin.notes)),
    )
