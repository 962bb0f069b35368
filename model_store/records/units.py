"""Values that seem to be in another unit than in the bank's report before, or than its peers'.

Ranks and trends hide such a slip: they stay in their usual range, and the score is simply wrong.
"""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from model_store.arrays import Bools, Floats, Ints
from model_store.records.making import RecordMaker
from model_store.records.notes import Audience, Concerns, Note
from model_store.records.reports import Reports
from model_store.tables.names import quoted

OTHER_UNIT = 30  # times as large or as small
_FEWEST_BANKS = 5
_MOST_POWERS = 12  # of ten, in a message
_RARE, _STEADY_FROM = 0.002, 6  # a steady column jumped so seldom, in so many periods
_FEWEST_PEERS = 20  # whose scale is no one bank's
_REMEDY = "check its unit, since the score may be far off"


def unit_notes(maker: RecordMaker, by: int, rows: Ints, banks: Ints, values: Floats) -> list[Note]:
    """Set these `rows` of `banks` and `values` (sources, n) against the latest reports `by` then.

    A jump is named where most of the banks share it, or where the column hardly ever jumps.
    """
    reports, sources = maker.reports, maker.plan.sources
    period = mostly_filed_by(reports, by)
    if period is None:
        return []
    if len(rows) < len(banks):
        banks, values = banks[rows], values[:, rows]
    before = reports[period].values.take(reports[period].find(banks), 1)
    jumps = _jumps(values, before)
    if not np.count_nonzero(jumps):
        return []
    notes = []
    for j in np.flatnonzero(jumps.any(axis=1)).tolist():
        jumped, known = rows[jumps[j]], before[j][~np.isnan(before[j] * values[j])]
        is_shared = np.nanmin(reports[period].values[j]) == np.nanmax(reports[period].values[j])
        if sources[j].is_group or is_shared:  # a series of the whole system may well jump
            continue
        powers = np.log10(np.abs(values[j, jumps[j]])) - np.log10(np.abs(before[j, jumps[j]]))
        if len(jumped) >= max(_FEWEST_BANKS, np.count_nonzero(known) / 2):
            usual = np.quantile(powers, 0.5, method="nearest")
            powers[powers * usual > 0] = usual  # one slip is one cause, whatever each bank did
            concerns = Concerns.BOTH
        elif _is_steady(reports, period, j):
            concerns = Concerns.ROW
        else:
            continue
        powers = np.round(powers).clip(-_MOST_POWERS, _MOST_POWERS).astype(np.int64)
        for power in np.unique(powers).tolist():
            text = (
                f"{quoted(sources[j].name)} looks {10 ** abs(power):,} times too "
                f"{'large' if power > 0 else 'small'}, beside the bank's report before; {_REMEDY}"
            )
            notes.append(Note(text, jumped[powers == power], concerns))
    return notes


def mostly_filed_by(reports: Reports, by: int) -> int | None:
    """The last period up to this one for which most banks have filed."""
    period = reports.latest_by(by)
    while period is not None and reports.roster(period).provisional:
        period = reports.latest_by(period - 1)
    return period


@dataclass(frozen=True)
class PeerScale:
    """The sizes of a period's values, so coarse that they tell of no one bank.

    It checks units for those who may not read the stored reports. `low`, `middle` and `high`
    (sources, 1) are the 1st, 50th and 99th percentiles to half a power of ten, or NaN.
    """

    names: list[str]
    banks: int
    low: Floats
    middle: Floats
    high: Floats

    @classmethod
    def of(cls, maker: RecordMaker, period: int, joined: Collection[str]) -> Self:
        sources, filing = maker.plan.sources, maker.reports[period]
        powers = np.full((3, len(sources), 1), np.nan)
        for j, (source, sizes) in enumerate(zip(sources, np.abs(filing.values), strict=True)):
            known = sizes[sizes > 0]
            is_own = not (source.is_group or source.name in joined)
            if is_own and len(known) >= _FEWEST_PEERS and np.ptp(known):
                powers[:, j, 0] = np.quantile(np.log10(known), (0.01, 0.5, 0.99))
        low, middle, high = 10 ** (np.round(2 * powers) / 2)
        return cls([each.name for each in sources], len(filing.banks), low, middle, high)

    def notes(self, rows: Ints, banks: Ints, values: Floats) -> list[Note]:
        """Of these `rows` of `banks` and `values` (sources, n).

        Half a period's banks are also judged whole, each once: a join may repeat one many times.
        """
        sizes = np.abs(values[:, rows] if len(rows) < values.shape[1] else values)
        far = _far(sizes, self.low, self.high)
        if 2 * len(rows) >= self.banks:
            once = sizes[:, np.unique(banks[rows], return_index=True)[1]]
            if 2 * once.shape[1] >= self.banks:
                off = _far(once, self.middle, self.middle).sum(axis=1)
                far |= (sizes > 0) & (2 * off > (once > 0).sum(axis=1))[:, None]
        if not np.count_nonzero(far):
            return []
        text = "is of quite another size than in other banks' reports; " + _REMEDY
        return [
            Note(f"{quoted(name)} {text}", rows[its], Concerns.BOTH, audience=Audience.OTHERS)
            for name, its in zip(self.names, far, strict=True)
            if its.any()
        ]


def _far(sizes: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray((sizes > OTHER_UNIT * high) | ((sizes < low / OTHER_UNIT) & (sizes > 0)))


def _jumps(now: Floats, before: Floats) -> Bools:
    """Zero is the same in any unit."""
    sizes = np.abs(now), np.abs(before)
    smaller = np.minimum(*sizes)
    return np.asarray((np.maximum(*sizes) > OTHER_UNIT * smaller) & (smaller > 0))


def _is_steady(reports: Reports, period: int, source: int) -> bool:
    recent = [reports[each] for each in range(period - _STEADY_FROM, period + 1) if each in reports]
    jumps = compared = 0
    for earlier, later in pairwise(recent):
        now, before = later.values[source, :-1], earlier.values[source, earlier.find(later.banks)]
        jumps += int(np.count_nonzero(_jumps(now, before)))
        compared += int(np.count_nonzero(np.abs(now * before) > 0))
    return jumps + 1 <= _RARE * compared
