"""Checks on reports that are added to a stored panel, against the periods before them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from model_store.messages import option
from model_store.records.batch import RecordForm
from model_store.records.making import FAR_FEWER
from model_store.records.notes import not_filed, thinly_filed
from model_store.records.panel import Panel
from model_store.records.reports import Filing, Reports, bank_keys
from model_store.records.units import OTHER_UNIT
from model_store.stored_panel.amending import Addition, Amendment
from model_store.stored_panel.manifest import REPORTS, Change
from model_store.tables.joins import refuse_twins
from model_store.tables.names import quoted, some
from training.checks.columns import codes_for_missing
from training.checks.finding import Finding

_STRAY_YEARS = 3
_STRAY = "is years away from the stored panel's dates; mend it, or add those between"
_FEWEST_BANKS = 5
_MOST = 0.5
_COPY_YEARS = 2
_COPIED = 0.9  # of the banks: the stored period may have been amended since


def refuse_strays(additions: Sequence[Addition], amendment: Amendment) -> None:
    """Raise for an id that is a stored one spelt another way, or a date years from all others."""
    stored = amendment.base.reports if amendment.base else None
    known: set[str] = set()
    for label in stored.parts if stored else ():
        known.update(amendment.bank_ids(label))
    periods = list(map(stored.ordinal, stored.parts)) if stored else []
    reports = [each for each in additions if each.key == REPORTS]
    for addition in sorted(reports, key=lambda each: each.periods.min()):
        refuse_twins(addition.table, addition.frame.index.tolist(), known)
        known.update(addition.frame.index)
    for addition in additions:
        if addition.key != REPORTS and addition.kind.who == "bank_id":
            refuse_twins(addition.table, addition.frame.index.tolist(), known)
    if not reports or (frequency := reports[0].kind.frequency) is None:
        return
    given = np.unique(np.concatenate([each.periods for each in reports]))
    every = np.union1d(periods, given).astype(np.int64)
    for gap in np.flatnonzero(np.diff(every) > _STRAY_YEARS * frequency.per_year).tolist():
        ends = every[gap : gap + 2]
        for addition in reports if periods and not set(ends) <= set(periods) else ():
            strays = np.isin(addition.periods, np.setdiff1d(ends, periods))
            if strays.any():
                raise addition.table.error(int(strays.argmax()), "period", _STRAY)


def review(
    panels: Sequence[Panel], amendment: Amendment, sources: Sequence[str], form: RecordForm
) -> list[Finding]:
    """What is doubtful about the `panels` that were added. The model reads the `sources`."""
    findings = [
        finding
        for panel in panels
        for name in sources
        if name in panel.table
        for finding in codes_for_missing(panel, name, panel.numbers(name))
    ]
    labels = sorted(amendment.tables[REPORTS].parts)
    changes = [change for change in amendment.changes if change.table == REPORTS]
    reach = _COPY_YEARS * form.frequency.per_year

    @lru_cache(reach + 1)
    def figures(label: str) -> pd.DataFrame:
        frame = amendment.frame(label)
        assert frame is not None
        return frame.reindex(columns=sources).apply(pd.to_numeric, errors="coerce")

    for change in changes:
        # A first panel's past is as training saw it. Its last period is new to everyone.
        if amendment.base or change.period == labels[-1]:
            findings += _against_earlier(change, amendment, labels, sources, form)
            earlier = labels[: labels.index(change.period)][-reach:]
            findings += _copied(change.period, amendment.given[change.period], earlier, figures)
    findings += _holes(amendment, changes, form)
    return [*findings, *_series_behind(amendment, labels[-1], sources, form)]


def _against_earlier(
    change: Change,
    amendment: Amendment,
    labels: list[str],
    sources: Sequence[str],
    form: RecordForm,
) -> Iterator[Finding]:
    now, position = amendment.frame(change.period), labels.index(change.period)
    assert now is not None
    given = now.loc[amendment.given[change.period]]
    if change.amended >= max(_FEWEST_BANKS, _MOST * (change.amended + change.unchanged)):
        stored = amendment.frame(change.period, before=True)
        assert stored is not None
        names = [n for n in change.columns if n in sources and n in stored and stored[n].count()]
        if names:
            yield Finding(
                "amended",
                f"{change.amended:,} of the stored reports of {change.period} are amended, in "
                f"{some(names)}. Check that the file is dated right.",
            )
    if not position or (before := amendment.frame(labels[position - 1])) is None:
        return
    where = f"in {change.period}", f"in {labels[position - 1]}"
    both = given.index.intersection(before.index)
    if len(given) >= _FEWEST_BANKS and len(both) < _MOST * min(len(given), len(before)):
        new = given.index.difference(before.index, sort=False).tolist()
        yield Finding(
            "new_ids",
            f"{len(new):,} of the {len(given):,} banks {where[0]} have no report {where[1]}: "
            f"{some(new, 3)}. If their ids have changed, they lose their history.",
        )
    if len(both) >= _FEWEST_BANKS:
        names = [name for name in sources if name in before and name in given]
        new, old = (
            frame.loc[both, names].apply(pd.to_numeric, errors="coerce")
            for frame in (given, before)
        )
        if empty := list(new.columns[new.isna().mean() > old.isna().mean() + _MOST]):
            text = f"{some(empty)}: mostly empty {where[0]}, though filled {where[1]}."
            yield Finding("emptied", text)
        for finding in _of_the_same_banks(new, old, *where):
            yield replace(finding, period=change.period)


def _of_the_same_banks(
    now: pd.DataFrame, before: pd.DataFrame, when: str, earlier: str
) -> Iterator[Finding]:
    ratios = (now / before).abs().where((now != 0) & (before != 0))  # a change may turn its sign
    for name, ratio in ratios.median()[ratios.count() >= _FEWEST_BANKS].items():
        if ratio and not 1 / OTHER_UNIT < ratio < OTHER_UNIT:
            factor, size = (ratio, "large") if ratio > 1 else (1 / ratio, "small")
            text = f"{quoted(name)} is about {factor:,.0f} times as {size} {when} as {earlier}."
            yield Finding("unit", text + " Check its unit.", column=str(name))
    filled = (now.count() >= _FEWEST_BANKS) & (before.count() >= _FEWEST_BANKS)
    for name in now.columns[filled]:
        if (now[name].dropna() == 0).all() and (before[name].dropna() != 0).mean() > _MOST:
            text = f"{quoted(name)} is 0 for every bank {when}, and was not {earlier}."
            yield Finding("zeros", text, column=name)
    if swapped := _swapped(now.loc[:, filled], before.loc[:, filled]):
        yield Finding(
            "swapped",
            f"{quoted(swapped[0])} and {quoted(swapped[1])} {when} each look like the other "
            f"{earlier}. Check the order of the columns.",
        )


def _copied(
    period: str, banks: pd.Index, earlier: list[str], figures: Callable[[str], pd.DataFrame]
) -> Iterator[Finding]:
    """An old file under a new date. Only columns that tell the banks apart can show it."""
    stored = {label: figures(label) for label in earlier}
    now = figures(period).loc[banks]
    now = now.loc[:, now.nunique() > _MOST * len(now)]
    for label, before in reversed(stored.items()):
        both = now.index.intersection(before.index)
        if len(both) < _FEWEST_BANKS or now.empty:
            continue
        new, old = now.loc[both].to_numpy(), before.loc[both, now.columns].to_numpy()
        if ((new == old) | (pd.isna(new) & pd.isna(old))).all(axis=1).mean() >= _COPIED:
            text = f"the figures in {period} are exactly those in {label}."
            yield Finding("copy", text + " Check that it is no copy.", period=period)
            return


def _swapped(now: pd.DataFrame, before: pd.DataFrame) -> tuple[str, str] | None:
    """Two columns that are each far closer to the other's earlier values than to their own."""
    if len(now.columns) < 2:
        return None
    now, before = now[:500], before[:500]
    distance = np.array([before.sub(now[name], axis=0).abs().median() for name in now])
    own = np.diag(distance)[:, None]
    closer = 5 * distance < own
    pairs = np.argwhere(closer & closer.T)
    return (now.columns[pairs[0, 0]], now.columns[pairs[0, 1]]) if len(pairs) else None


def _holes(amendment: Amendment, changes: list[Change], form: RecordForm) -> Iterator[Finding]:
    """Absent or nearly empty periods, among those that the newest period added will read."""
    frequency, parts = form.frequency, amendment.tables[REPORTS].parts
    counts = Counter({frequency.parse(label): part.rows for label, part in parts.items()})
    added = [frequency.parse(change.period) for change in changes if change.is_new]
    if not added or added[-1] < max(counts):
        return
    # A hole that was there before the last addition has been spoken of.
    earlier = [period for period in counts if period < added[0]]
    first = max(earlier) if earlier else added[-1] + 1 - form.recipe.history
    between = range(first, added[-1])
    if absent := [frequency.label(period) for period in between if period not in counts]:
        yield Finding(
            "absent_periods",
            f"the stored panel has no reports for {some(absent)}. Until they are added, "
            "scores that draw on them come with a warning, or are refused.",
        )
    for period in between:
        if thin := thinly_filed(counts, period, frequency):
            text = f"{thin}. Until they are added, their later scores have a gap."
            yield Finding("thin_period", text)
    if not earlier and max(counts.values()) < FAR_FEWER * form.recipe.usual_banks:
        yield Finding(
            "few_banks",
            f"no period has more than {max(counts.values()):,} banks, against "
            f"{form.recipe.usual_banks:,} in training. Store them all, since they are the peers.",
        )


def late_filing(amendment: Amendment, form: RecordForm) -> Finding | None:
    """If the last period is among those changed, and is still thinly filed."""
    frequency, labels = form.frequency, sorted(amendment.tables[REPORTS].parts)
    if not any(each.table == REPORTS and each.period == labels[-1] for each in amendment.changes):
        return None

    def load(period: int) -> Filing:
        banks = bank_keys(amendment.bank_ids(frequency.label(period)))
        return Filing.of(banks, np.empty((0, len(banks))))

    roster = Reports(map(frequency.parse, labels), load).roster(frequency.parse(labels[-1]))
    if not roster.late:
        return None
    return Finding(
        "not_filed",
        f"{not_filed(roster.filed, roster.late, labels[-1])}. Until they do, their latest "
        "reports stand in for them among the peers.",
    )


def _series_behind(
    amendment: Amendment, last: str, sources: Sequence[str], form: RecordForm
) -> Iterator[Finding]:
    latest = np.array([form.frequency.parse(last)])
    for key, table in amendment.tables.items():
        names = [name for name in table.columns if name in sources]
        if key == REPORTS or not names or table.frequency is None:
            continue
        label = table.label(int(form.frequency.latest_ended(latest, table.frequency)[0]))
        frame = amendment.frame(label, key)
        if lacking := [n for n in names if frame is None or n not in frame or not frame[n].count()]:
            yield Finding(
                "series_behind",
                f"the joined series has no value of {some(lacking)} for {label}, so the scores of "
                f"{last} lack it. Add it with " + option("join") + ".",
            )
