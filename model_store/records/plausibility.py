"""Which values of an indicator deserve a warning, judged by its training distribution.

A value is *far* when it lies beyond the training range by more than half that range. It *looks
like percent* when a hundredth of it would be ordinary and it is either far, or large for its unit
and well past the 1st to 99th percentiles. The second case matters because a few wild training
values can stretch the range itself past any percentage.
"""

from collections.abc import ItemsView, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from model_store.arrays import Bools, Floats, Ints
from model_store.records.completeness import Completeness
from model_store.records.indicators import Indicator
from model_store.records.notes import Note
from model_store.tables.names import normalise_name

# A fraction seldom passes 1, but a failing bank's Texas ratio may well be 10.
_LARGE = {"fraction": 1.0, "points": 1.0, "ratio": 30.0, "": 10.0}
_MOST_NAMED = 8


@dataclass(frozen=True, slots=True)
class Expectations:
    """Values of indicator j between `low[0, j]` and `high[0, j]` need no second look.

    The bounds have the shape of one record, which NumPy compares in half the time if it need not
    broadcast. `under[j]` is the indicator that j is a feature of, or else j itself.
    """

    indicators: Sequence[Indicator]
    names: tuple[str, ...]
    low: Floats
    high: Floats
    under: Ints
    completeness: Completeness

    @classmethod
    def of(cls, indicators: Sequence[Indicator]) -> Self:
        low, high = np.array([_usual_bounds(indicator) for indicator in indicators]).T.copy()
        position = {indicator.name: j for j, indicator in enumerate(indicators)}
        return cls(
            indicators=indicators,
            names=tuple(normalise_name(indicator.name) for indicator in indicators),
            low=low[None],
            high=high[None],
            under=np.array([position.get(each.under, j) for j, each in enumerate(indicators)]),
            completeness=Completeness.of(indicators),
        )

    def missing_warning(self, columns: list[int]) -> str:
        """One warning for all of a row's missing values."""
        missing = [self.indicators[j] for j in columns]
        own = [each.name for each in missing if not each.under]
        trends = list(dict.fromkeys(each.under for each in missing if each.under))
        if len(own) == 1 and not trends:
            return f"{own[0]} is missing and was imputed"
        parts = [_listed(own)] if own else []
        if trends:
            parts.append(f"trends of {_listed(trends)}")
        return f"{', and '.join(parts)} are missing and were imputed"

    def warning(self, j: int, value: float, *, doubts_unit: bool = True) -> str | None:
        """The warning, if any, for a value of indicator j that is not between those bounds."""
        indicator = self.indicators[j]
        low, high = _far_bounds(indicator)
        first, last = indicator.quantiles[0], indicator.quantiles[-1]
        remarks = []
        if not low <= value <= high:
            first, last = indicator.minimum, indicator.maximum
            remarks.append(f"is far outside the training range {first:.4g} to {last:.4g}")
        if doubts_unit and _may_come_as_percent(indicator) and first <= value / 100 <= last:
            remarks.append(f"looks like a percent (as a fraction, {value / 100:.6g})")
        return f"{indicator.name} of {value:.6g} {' and '.join(remarks)}" if remarks else None


class Warnings(Mapping[int, list[str]]):
    """The warnings of each row that has any, one for each cause. They are worded when first read.

    They end with the `notes`, and judge no value of an indicator that is `withheld`: where a
    warning sets in would tell that value.
    """

    def __init__(
        self, values: Floats, usual: Bools, expected: Expectations, *, all_usual: bool = False
    ) -> None:
        self._all_usual = all_usual
        self._values = values
        self._usual = usual
        self._expected = expected
        self.notes: Sequence[Note] = ()
        self.withheld: Bools | None = None
        self.doubts_units = True

    @cached_property
    def unusual(self) -> dict[int, list[str]]:
        """The warnings about values that are there."""
        by_row: dict[int, list[str]] = {}
        judged = self._flagged & ~np.isnan(self._values)
        cells = np.flatnonzero(judged if self.withheld is None else judged & ~self.withheld)
        rows, columns = np.divmod(cells, judged.shape[1])  # much faster than a 2-D nonzero
        values = self._values[rows, columns].tolist()
        for row, j, value in zip(rows.tolist(), columns.tolist(), values, strict=True):
            if warning := self._expected.warning(j, value, doubts_unit=self.doubts_units):
                by_row.setdefault(row, []).append(warning)
        return by_row

    @cached_property
    def _flagged(self) -> Bools:
        """The cells to warn of. A feature is left out where its indicator is one of them."""
        flagged = ~self._usual
        under, usual = self._expected.under, self._usual
        if (is_own := under == np.arange(len(under))).all():
            return flagged
        if self.withheld is not None:
            usual = usual | (self.withheld & ~np.isnan(self._values))
        return np.asarray(flagged & (usual[:, under] | is_own))

    @cached_property
    def _by_row(self) -> dict[int, list[str]]:
        by_row: dict[int, list[str]] = {}
        if not self._all_usual:
            missing = self._flagged & np.isnan(self._values)
            worded: dict[bytes, str] = {}
            rows = np.flatnonzero(missing.any(axis=1))
            patterns = np.ascontiguousarray(missing[rows]).view(f"V{missing.shape[1]}").ravel()
            for row, pattern in zip(rows.tolist(), patterns.tolist(), strict=True):
                if pattern not in worded:
                    columns = np.flatnonzero(missing[row]).tolist()
                    worded[pattern] = self._expected.missing_warning(columns)
                by_row[row] = [worded[pattern]]
            for row, warnings in self.unusual.items():
                by_row.setdefault(row, []).extend(warnings)
        for note in self.notes:
            for at, row in enumerate(note.rows.tolist()):
                text = note.text + note.endings[at] if note.endings else note.text
                by_row.setdefault(row, []).append(text)
        return dict(sorted(by_row.items()))

    def __getitem__(self, row: int) -> list[str]:
        return self._by_row[row]

    def __iter__(self) -> Iterator[int]:
        return iter(self._by_row)

    def __len__(self) -> int:
        return len(self._by_row)

    def items(self) -> ItemsView[int, list[str]]:
        return ({} if self._all_usual and not self.notes else self._by_row).items()


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _may_come_as_percent(indicator: Indicator) -> bool:
    if indicator.under:  # a rank or a trend has no unit
        return False
    if indicator.unit == "":
        return abs(indicator.median) <= 3
    return indicator.unit in _LARGE


def _far_bounds(indicator: Indicator) -> tuple[float, float]:
    margin = (indicator.maximum - indicator.minimum) / 2
    return indicator.minimum - margin, indicator.maximum + margin


def _usual_bounds(indicator: Indicator) -> tuple[float, float]:
    low, high = _far_bounds(indicator)
    if not _may_come_as_percent(indicator):
        return low, high
    first, last = indicator.quantiles[0], indicator.quantiles[-1]
    fence = 3 * (last - first)
    large = _LARGE[indicator.unit]
    return max(low, min(first - fence, -large)), min(high, max(last + fence, large))
