"""The watchlist report's check of its inputs: drift since training, and what is missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from model_store.records.indicators import Indicator
from model_store.scoring.stability import population_stability
from training.reports.rendering.blocks import SHARE, Axis, Block, Chart, Grid, Layer, Rule, Section
from training.reports.watchlist.scored_panel import ScoredPanel
from training.wording import figure, number, percent

SHIFT, LARGE_SHIFT = 0.1, 0.25
# Sampling alone gives ten bins an index of about 9 / n.
_FEWEST_BANKS = 100


@dataclass(frozen=True)
class Drift:
    """One indicator in the report's period. `stability` is NaN where it would mean nothing."""

    indicator: Indicator
    stability: float
    verdict: str
    median: float
    missing: float
    doubtful: int


def _stability(edges: Sequence[float], shares: Sequence[float], values: Floats) -> float:
    if len(values) < _FEWEST_BANKS or not len(shares):
        return float("nan")
    counts = np.bincount(np.searchsorted(edges, values, side="left"), minlength=len(shares))
    return float(population_stability(np.array(shares), counts.astype(np.float64)))


def measure_drift(scored: ScoredPanel) -> list[Drift]:
    """The largest shifts first."""
    expected = scored.bundle.form.expected
    found = []
    for at, indicator in enumerate(scored.bundle.model.indicators):
        column = scored.values[scored.latest, at]
        values = column[~np.isnan(column)]
        stability = _stability(indicator.deciles, indicator.shares, values)
        verdict = "large" if stability > LARGE_SHIFT else "some" if stability > SHIFT else "none"
        if np.isnan(stability):
            verdict = "too few values"
        elif not np.ptp(values):
            stability, verdict = float("nan"), "same for all banks"
        unusual = values[(values < expected.low[0, at]) | (values > expected.high[0, at])]
        doubtful = sum(expected.warning(at, value) is not None for value in unusual.tolist())
        median = float(np.median(values)) if len(values) else float("nan")
        missing = 1 - len(values) / len(column)
        found.append(Drift(indicator, stability, verdict, median, missing, doubtful))
    return sorted(found, key=lambda drift: -np.nan_to_num(drift.stability, nan=-1.0))


def quality_section(scored: ScoredPanel, drifts: list[Drift]) -> Section:
    card, axis = scored.bundle.card, Axis(periods=scored.panel.frequency)
    periods = np.unique(scored.periods)
    masks = [scored.periods == period for period in periods]
    stability = [
        _stability(card.probability_bins, card.probability_shares, scored.scores.probability[mask])
        for mask in masks
    ]
    gaps = np.isnan(scored.values).mean(axis=1)
    usual = float(np.mean([drift.indicator.missing_share for drift in drifts]))
    blocks: list[Block] = [
        Chart(
            "Share of values missing",
            [Layer("line", "missing", periods, [gaps[mask].mean() for mask in masks])],
            axis,
            SHARE,
            [Rule("in training", y=usual)],
            "A missing value is scored as the training median.",
        )
    ]
    if not np.isnan(stability).all():
        chart = Chart(
            "Drift of the probabilities",
            [Layer("line", "stability index", periods, stability)],
            axis,
            Axis(limits=(0, None)),
            [Rule("large shift", y=LARGE_SHIFT)],
            "Each period's probabilities against those of the training data.",
        )
        blocks.append(chart)
    blocks.append(_indicators(scored, drifts))
    if len(scored.unscorable):
        rows = [scored.bank(row) for row in scored.unscorable]
        caption = "These banks lack most of their indicators."
        blocks.append(Grid("Not scored", ["Bank", "Id"], rows, caption, align="ll"))
    return Section("Drift and missing data", blocks)


def _indicators(scored: ScoredPanel, drifts: list[Drift]) -> Grid:
    header = ["Indicator", "Shift", "Stability index", "Median", "in training", "Missing"]
    return Grid(
        f"Indicators in {scored.label(scored.period)}",
        [*header, "in training", "Far out of range"],
        [
            [
                drift.indicator.name,
                drift.verdict,
                number(drift.stability, 2),
                *map(figure, (drift.median, drift.indicator.median)),
                *map(percent, (drift.missing, drift.indicator.missing_share)),
                number(drift.doubtful, 0),
            ]
            for drift in drifts
        ],
        f"The population stability index compares the training deciles: above {SHIFT} is some "
        f"shift, above {LARGE_SHIFT} a large one. A shift may be a real change in the banks, "
        "or a change in units or definitions.",
        align="ll",
    )
