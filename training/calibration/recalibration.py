"""A bundle with the same members, calibrated on the outcomes that have come in since training."""

from dataclasses import dataclass, replace
from typing import TypedDict

from threadpoolctl import threadpool_limits

from model_store.bundle import Bundle
from model_store.bundle.card import Card
from model_store.errors import InputError
from model_store.messages import option
from model_store.scoring.model import Model
from training.calibration import coverage, point_in_time
from training.calibration.life_table import FILE, LifeTable
from training.checks import events
from training.checks.finding import Finding
from training.panel.dataset import Dataset, Rows
from training.wording import figure

_SAID = "on recalibrating, "


class Level(TypedDict):
    """The summed probabilities of one period's `banks`, `before` and `after` a recalibration.

    `before` is that of the `version` that it started from, and `change` is after / before - 1.
    """

    version: int
    period: str
    banks: int
    before: float
    after: float
    change: float


@dataclass(frozen=True)
class Recalibration:
    bundle: Bundle
    level: Level
    findings: list[Finding]


def recalibrated(
    bundle: Bundle, version: int, dataset: Dataset, until: str | None, *, stated: bool
) -> Recalibration:
    """`dataset` is labelled by the bundle's settings, with an `events_until` if one was `stated`.

    It starts from the life table of training, whichever version it is given, so the result does
    not depend on how many recalibrations came between.
    """
    card, model, frequency = bundle.card, bundle.model, bundle.card.frequency
    config = dataset.config.following()
    trained_until = card.data.get("trained_until", card.data["known_until"])
    trained, steps = frequency.parse(trained_until), config.steps(frequency)
    kept = None
    if FILE in bundle.attachments:
        kept = LifeTable.from_bytes(bundle.attachments[FILE], model, steps)
    needed = (kept.until if kept else trained) - steps + 1
    covered = coverage.for_recalibration(bundle, dataset, until, needed, stated=stated)
    now = covered.known
    rows = dataset.rows_of(model.indicator_names).where(dataset.panel.periods <= covered.filed)
    if not len(latest := point_in_time.latest_year(model, rows, now)):
        raise InputError(
            "no report of the panel's latest year has enough of the model's indicators"
        )

    def since(earlier: LifeTable) -> LifeTable:
        return point_in_time.with_outcomes(earlier, model, rows, now, config)

    warnings = [each for each in events.check(dataset, now) if each.line not in card.findings]
    warnings += covered.findings
    if kept:
        model = point_in_time.with_tails_tried(model, rows, kept.until, now, config)
        life_table = since(kept)
        if life_table.until == kept.until and not covered.cut:
            text = (
                f"no outcome is newer than {frequency.label(kept.until)}, so the calibration "
                "rests on those of training. "
            )
            if covered.filed <= kept.until < dataset.panel.periods.max() and until is None:
                text += "Too few banks have filed since then; wait for the others' reports."
            else:
                text += "If the events go further, pass " + option("events_until") + "."
            warnings.append(Finding("no_new_outcome", text))
    else:
        life_table = since(LifeTable.of(model, steps, trained))
        if life_table.remembered < config.calibration.least_crises / 2:
            life_table = since(LifeTable.of(model, steps, int(rows.periods.min())))
            warnings.append(
                Finding(
                    "no_life_table",
                    "this bundle keeps no record of its validation, and few crises came after "
                    f"{trained_until}, so the calibration also uses outcomes that the members "
                    "learnt from. It may be too sure of itself; train again to mend that.",
                )
            )
    with threadpool_limits(1):
        model = point_in_time.calibrated(model, life_table, rows, config)
    if model.term and config.label.kind == "in_crisis":
        warnings.append(
            Finding(
                "horizons_in_crisis",
                "this bundle keeps its horizons, but under the label in_crisis they are too low "
                "for a bank that is in crisis already. Train with pre_crisis or onset instead.",
            )
        )
    found = [replace(each, text=_SAID + each.text) for each in warnings]
    level = _level(bundle.model, version, model, rows)
    notes = [*covered.notes, _moved(level)]
    complete = {"events_until": config.label.events_until or coverage.stated_before(card)}
    settings = {
        "calibration": config.calibration.model_dump(mode="json"),
        "label": card.config.get("label", {"horizon": card.horizon}) | complete,
    }
    update = {
        "data": card.data | {"known_until": frequency.label(now), "trained_until": trained_until},
        "config": card.config | settings,
        "label": card.label | complete,
        "simulated": card.simulated or dataset.panel.simulated,
        "findings": [*_findings_of_training(card), *map(str, found)],
        "recalibration_findings": list(map(str, found)),
        "notes": [*(n for n in card.notes if n not in _added_notes(card)), *notes],
        "recalibration_notes": notes,
        "level": level,
        **point_in_time.probability_spread(model, latest),
    }
    peers = dataset.columns.peer_profile(model.indicator_names, min(now, covered.filed))
    renewed = replace(bundle, model=model, card=card.model_copy(update=update), peers=peers)
    return Recalibration(renewed, level=level, findings=found)


def _level(old: Model, version: int, new: Model, rows: Rows) -> Level:
    """On the last period that has a report to score."""
    scorable = point_in_time.reports(new, rows, int(rows.periods.min()), int(rows.periods.max()))
    last = scorable.where(scorable.periods == scorable.periods.max())
    before, after = (float(model.score(last.values).probability.sum()) for model in (old, new))
    return Level(
        version=version,
        period=rows.frequency.label(last.periods[0]),
        banks=len(last),
        before=before,
        after=after,
        change=after / before - 1 if before else 0.0,
    )


def _moved(level: Level) -> str:
    return (
        f"The level moved by {level['change']:+z.0%}: the probabilities of the {level['banks']:,} "
        f"banks of {level['period']} add up to {figure(level['after'])}, against "
        f"{figure(level['before'])} in version {level['version']}."
    )


def _added_notes(card: Card) -> list[str]:
    return getattr(card, "recalibration_notes", [])


def _findings_of_training(card: Card) -> list[str]:
    added = getattr(card, "recalibration_findings", None)
    if added is None:  # an older card tells them apart only by their first words
        added = [line for line in card.findings if Finding.stored(line).text.startswith(_SAID)]
    return [line for line in card.findings if line not in added]
