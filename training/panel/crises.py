"""Who was in crisis when, from a `crisis` column or from an events file."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from model_store.arrays import Bools, Ints
from model_store.errors import InputError
from model_store.messages import option, option_hint
from model_store.records.panel import Panel, Texts, required_text
from model_store.tables.joins import refuse_twins
from model_store.tables.periods import Frequency
from model_store.tables.table import Table
from training.config import LabelConfig
from training.panel.events import EventList, date_columns, holds_events, read_events
from training.panel.filing import last_filed
from training.panel.statuses import Status, crisis_flags, of_wanted_type

LONGEST_SILENCE = 4  # years
MARGIN = 121  # columns either side of the panel: more than any horizon or post-crisis span


@dataclass(frozen=True)
class Extent:
    """The banks and the span of periods to be labelled: a panel's, or those of past scores.

    `filed` is the last period that most banks have filed for, where that is known.
    """

    bank_ids: Texts
    frequency: Frequency
    first: int
    last: int
    filed: int | None = None

    @classmethod
    def of(cls, panel: Panel) -> "Extent":
        first, last = int(panel.periods.min()), int(panel.periods.max())
        filed = last_filed(panel.periods)
        return cls(panel.bank_ids, panel.frequency, first=first, last=last, filed=filed)


@dataclass(frozen=True)
class Events:
    """An events file, row by row. `banks` are positions in the panel, or -1."""

    listed: EventList
    ids: Texts
    banks: Ints
    first: Ints
    wanted: Bools
    far: Bools  # so long after all the others that the date is likely mistyped

    @property
    def table(self) -> Table:
        return self.listed.table

    def lost(self, first: int, last: int) -> Bools:
        """The crises that reports of these periods could have come before, but of no known bank."""
        return self.wanted & (self.banks < 0) & (self.first > first) & (self.first <= last)


@dataclass(frozen=True)
class Crises:
    """Grids of banks by periods; column 0 is period `origin`.

    `seen` is false where it is unknown whether the bank was in crisis.
    """

    origin: int
    running: Bools
    starts: Bools
    seen: Bools
    known_until: int
    notes: tuple[str, ...] = ()
    events: Events | None = None

    def count(self, grid: Bools, banks: Ints, periods: Ints, first: int, last: int) -> Ints:
        """For each row, the true cells from `first` to `last` periods after its own."""
        total = np.zeros(len(banks), dtype=np.int64)
        for ahead in range(first, last + 1):
            total += grid[banks, periods - self.origin + ahead]
        return total

    def onsets(self) -> tuple[Ints, Ints]:
        """The bank and first period of each crisis."""
        banks, columns = np.nonzero(self.starts & self.seen)
        return banks, columns + self.origin


def read_crises(panel: Panel, events: Table | None, label: LabelConfig) -> Crises:
    if events is not None:
        return from_events(Extent.of(panel), read_events(events, label, panel), label)
    if "crisis" in panel.table:
        return from_column(panel, label)
    text = "no labels: the panel has no 0/1 `crisis` column and "
    text += option("events") + " is not given"
    if label.event_types is not None:
        text = "this configuration takes its labels from an events file; give " + option("events")
    if dates := [name for name in date_columns(panel.table) if holds_events(panel.table, name)]:
        text += ". If a column has the date of each bank's crisis, "
        text += option_hint("rename", *(f"{name}=start" for name in dates[:8]))
    raise InputError(text)


def _empty_grid(extent: Extent) -> tuple[int, Bools]:
    width = extent.last - extent.first + 1 + 2 * MARGIN
    return extent.first - MARGIN, np.zeros((len(extent.bank_ids), width), dtype=bool)


def _known_until(extent: Extent, label: LabelConfig, default: int) -> int:
    if label.events_until is None:
        return default
    return extent.frequency.parse(label.events_until, "label.events_until")


def from_column(panel: Panel, label: LabelConfig) -> Crises:
    extent = Extent.of(panel)
    origin, running = _empty_grid(extent)
    starts, seen = running.copy(), running.copy()
    known_until = _known_until(extent, label, extent.last)
    values = crisis_flags(panel.table, label)[panel.order]
    known = ~np.isnan(values)
    banks, columns, flags = panel.banks[known], panel.periods[known] - origin, values[known] == 1
    # A crisis that goes on across a gap in reporting is still the same crisis.
    continues = np.r_[False, flags[:-1] & (np.diff(banks) == 0)][: len(flags)]
    running[banks, columns] = flags
    starts[banks, columns] = flags & ~continues
    seen[banks, columns] = columns + origin <= known_until
    notes = []
    if label.event_types is not None:
        calm = Status.of(panel.table, "crisis").where(panel.order[values == 0])
        notes.append(f"Words of `crisis` that do not count: {calm.tally()}.")
    return Crises(origin, running, starts, seen, known_until, tuple(notes))


def from_events(extent: Extent, listed: EventList, label: LabelConfig) -> Crises:
    events = listed.table
    if not len(events):
        raise InputError("the events file has no rows")
    origin, running = _empty_grid(extent)
    first, last = _event_spans(extent, events)
    wanted = of_wanted_type(events, "type", label)
    # A register's early rows may be older than its ids.
    required_text(events.take(np.flatnonzero(last >= extent.first)), "bank_id")
    ids = listed.ids
    banks = pd.Index(extent.bank_ids).get_indexer(ids)
    refuse_twins(events, ids.tolist(), set(extent.bank_ids))
    if not (wanted & (banks >= 0)).any():
        example = next(filter(None, ids), "")
        text = f"no event belongs to a bank of the panel: events have ids like {example!r}, "
        text += f"the panel like {extent.bank_ids[0]!r}. If another column has the same ids, "
        raise InputError(text + "read it as bank_id with " + option("rename"))
    for row in np.flatnonzero(wanted & (banks >= 0) & (last >= origin)):
        running[banks[row], max(first[row] - origin, 0) : last[row] - origin + 1] = True
    # Events that overlap or adjoin are one crisis.
    starts = running & ~np.roll(running, 1, axis=1)
    # A file that runs on past the panel is complete up to the period before its last event.
    far, end = _far_ahead(extent, first), extent.filed or extent.last
    known_until = _known_until(extent, label, max(end, int(first[~far].max(initial=0)) - 1))
    seen = np.broadcast_to(origin + np.arange(running.shape[1]) <= known_until, running.shape)
    found = Events(listed=listed, ids=ids, banks=banks, first=first, wanted=wanted, far=far)
    notes = listed.notes
    if strays := found.lost(extent.first, extent.last).sum():
        notes = (f"Events in the panel's years, of banks that it does not have: {strays}.", *notes)
    return Crises(origin, running, starts, seen, known_until, notes, found)


def _far_ahead(extent: Extent, first: Ints) -> Bools:
    """Events that follow the panel and the other events only after years of silence."""
    end, silence = extent.last, LONGEST_SILENCE * extent.frequency.per_year
    later = np.unique(np.r_[end, first[first > end]])
    breaks = later[1:][np.diff(later) > silence]
    return np.asarray(first >= breaks.min(initial=first.max() + 1))


def _event_spans(extent: Extent, events: Table) -> tuple[Ints, Ints]:
    """Without an `end` column an event lasts one period; an empty `end` has not ended."""
    first, _ = events.periods("start", extent.frequency)
    if "end" not in events:
        return first, first
    last, _ = events.periods("end", extent.frequency, allow_missing=True)
    last = np.where(last < 0, np.maximum(first, extent.last + MARGIN), last)
    if (backwards := np.flatnonzero(last < first)).size:
        raise InputError(f"{events.place(int(backwards[0]))}: the event ends before it starts")
    return first, last
