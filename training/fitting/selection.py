"""Which indicators and rows a fit can use."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import xlogy

from model_store.arrays import Bools, Floats
from model_store.errors import InputError
from model_store.records.completeness import Completeness
from training.config import Config
from training.panel.dataset import Rows
from training.panel.indicators import completeness
from training.wording import counted

_BANDS = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98)
_SCREENED_ROWS = 20_000  # tranquil ones


def by_coverage(values: Floats, common_rows: int) -> list[int]:
    """Columns chosen one by one, each the one that costs the fewest complete rows.

    Stops before fewer than `common_rows` rows would have every chosen column (Lang, Peltonen and
    Sarlin 2018, section 4.2).
    """
    present = ~np.isnan(values)
    left, chosen = list(range(values.shape[1])), []
    while left:
        counts = present.sum(axis=0)[left]
        if counts.max() < common_rows:
            break
        chosen.append(left.pop(int(counts.argmax())))
        present = present[present[:, chosen[-1]]]
    return sorted(chosen)


def usable(rows: Rows, config: Config) -> tuple[Rows, Completeness, list[str]]:
    """The rows and indicators to fit on, the rule that the rows meet, and notes on the rest."""
    lags = {name for term in config.midas_terms for name in term.columns}
    varies = np.fmax.reduce(rows.values) > np.fmin.reduce(rows.values)
    reasons = {"empty or constant in training": ~varies}
    if config.sample.common_rows:
        covered = by_coverage(rows.values, config.sample.common_rows)
        reasons["too few values"] = varies & ~np.isin(np.arange(len(varies)), covered)
    notes, keep = [], np.ones(len(varies), dtype=bool)
    own = np.array([not config.about(name).under for name in rows.names])
    for reason, faulty in reasons.items():
        dropped = faulty & np.array([name not in lags for name in rows.names])
        if (named := np.array(rows.names)[dropped & own]).size:
            notes.append(f"Left out as {reason}: {', '.join(named)}.")
        keep &= ~dropped
    keep &= ~_idle_features(rows, config)
    if (most := config.sample.most_indicators) and (count := keep[: rows.n_shared].sum()) > most:
        keep = _strongest(rows, keep, most, config)
        notes.append(f"Of {count:,} indicators and features, the {most} that tell most are used.")
    n_shared = int(keep[: rows.n_shared].sum())
    if not n_shared and config.members != ("midas",):
        raise InputError(f"no indicator is left to train on. {' '.join(notes)}")
    names = tuple(name for name, kept in zip(rows.names, keep, strict=True) if kept)
    if not keep.all():
        rows = replace(rows, names=names, n_shared=n_shared, values=rows.matrix(names))
    rule = completeness(names, rows.values, rows.periods, config)
    full = rule.met(rows.values)
    if not full.all():
        notes.append(f"Left out {counted((~full).sum(), 'row')} for lack of most indicators.")
        rows = rows.where(full)
    return rows, rule, notes


def _idle_features(rows: Rows, config: Config) -> Bools:
    """Copies of another feature, and ranks that would only tell one period from another.

    That is the rank of a yes-or-no indicator, or of one that all banks share.
    """
    idle, seen = np.zeros(len(rows.names), dtype=bool), set()
    for column, about in enumerate(map(config.about, rows.names)):
        if about.under and about.derive:
            digest = hashlib.sha256(rows.values[:, column].tobytes()).digest()
            idle[column] = digest in seen
            seen.add(digest)
            if about.derive.kind == "peer_rank" and about.under in rows.names:
                source = pd.Series(rows.values[:, rows.names.index(about.under)])
                idle[column] |= source.groupby(rows.periods).nunique().max() <= 2
    return idle


def _strongest(rows: Rows, among: Bools, most: int, config: Config) -> Bools:
    """The shared columns that say most of the target by themselves, each with its source.

    Strength is the likelihood of one crisis rate in each band of values, so risk at both ends, or
    in a missing value, counts too.
    """
    calm = np.flatnonzero(rows.labels.target == 0)
    sample = np.r_[np.flatnonzero(rows.labels.target > 0), calm[:: len(calm) // _SCREENED_ROWS + 1]]
    target, strength = rows.labels.target[sample], {}
    for column in np.flatnonzero(among[: rows.n_shared]).tolist():
        values = rows.values[sample, column]
        present = ~np.isnan(values)
        edges = np.quantile(values[present], _BANDS) if present.any() else np.empty(0)
        # Both sides, so that a value that most rows share has a band of its own.
        band = present * (1 + edges.searchsorted(values) + edges.searchsorted(values, "right"))
        size, crises = np.bincount(band), np.bincount(band, target)
        fit = xlogy(crises, crises) + xlogy(size - crises, size - crises) - xlogy(size, size)
        strength[rows.names[column]] = fit.sum() - np.count_nonzero(size) / 2
    chosen = set(config.lasso.indicators or ())
    for name in sorted(strength, key=strength.__getitem__, reverse=True):
        if len(wider := chosen | {name, config.about(name).under or name}) <= most:
            chosen = wider
    needed = {*chosen, *(config.midas.covariates or ()), *rows.names[rows.n_shared :]}
    return among & np.isin(rows.names, list(needed))
