"""The monthly routine as one job: add the reports, score, monitor, recalibrate and promote.

The inbox holds `reports/`, with this delivery's files, and `events.csv`, with every crisis so far.
It may hold `join/`, with files for `panel add --join`. Results go to its `out/`.

The exit code is 0 once the new version serves, 3 if a person must decide first, and 1 on an error.
"""

import json
import os
import shutil
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import bank_ews
from bank_ews.cli import build_app
from bank_ews.keywords import with_flags
from bank_ews.opened import OpenedModel
from model_store.store import Store
from model_store.stored_panel.manifest import REPORTS

NEEDS_A_PERSON = 3


def command(*words: object) -> None:
    build_app([str(words[0])])(list(map(str, words)), standalone_mode=False)


def score_and_monitor(job: Namespace, earlier: list[str]) -> str:
    """Record the `earlier` periods and the latest. Returns the next step that `monitor` names."""
    until = ("--until", job.events_until) if job.events_until else ()
    out = job.inbox / "out" / datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ")
    with TemporaryDirectory() as name:
        drafts = Path(name)
        try:
            files = {period: f"scores-{period}.csv" for period in earlier}
            for period, file_name in (files | {"latest": "scores.csv"}).items():
                scores = ("--period", period, "--out", drafts / file_name)
                command("score", *job.model, "--record", job.record, *scores)
            command("record", "merge", job.record)
            command(
                "monitor", job.record, *job.model, "--events", job.events, *until, "--out", drafts
            )
            return str(json.loads((drafts / "metrics.json").read_bytes())["next_step"])
        finally:  # Commands rename their files into place, which a mounted stage may not allow.
            out.mkdir(parents=True, exist_ok=True)
            for file in drafts.iterdir():
                shutil.copyfile(file, out / file.name)
            print(f"The results were moved to {out}")


def latest_known(job: Namespace) -> str:
    """The latest outcome that a version in production has known, even one that was rolled back."""
    store = Store(job.store)
    served = {move.version for move in store.history(job.name)}
    return max(store.manifest(job.name, each).card.data.get("known_until", "") for each in served)


def add_reports(job: Namespace) -> tuple[list[str], str]:
    """Returns the periods that gained reports, and the panel's last period."""
    joins = [f"--join={file}" for file in sorted(job.inbox.glob("join/[!._]*"))]
    count = len(bank_ews.panel_list(job.store, job.name))
    command("panel", "add", job.inbox / "reports", *joins, *job.model, "--strict")
    versions = bank_ews.panel_list(job.store, job.name)
    changes = [change for version in versions[count:] for change in version.changes]
    gained = [change.period for change in changes if change.table == REPORTS and change.added]
    return gained, next(each.last_period for each in versions if each.state == "current")


def too_few_filed(job: Namespace, known: str) -> str | None:
    """How few, if most banks have yet to file for each period after `known`."""
    model = OpenedModel.of(job.store, job.name, "production")
    panel, label = model.panel, model.bundle.card.frequency.label
    later = [period for period in panel.periods if label(period) > known]
    return panel.thinly_filed(later[-1]) if later and all(map(panel.awaits_most, later)) else None


def run(job: Namespace) -> str | None:
    """Returns the reason why a person must decide, if there is one."""
    known, (gained, last) = latest_known(job), add_reports(job)
    if not gained and last <= known:
        return f"the outcomes up to {known} have been used already; is the inbox up to date?"
    earlier = [period for period in gained if known <= period < last]
    if (step := score_and_monitor(job, earlier)) in ("investigate", "retrain"):
        return f"the next step is to {step}; see report.html"
    if few := too_few_filed(job, known):
        return f"{few}. Run it again when they have"
    new = with_flags(bank_ews.recalibrate)(
        store=job.store,
        name=job.name,
        events=job.events,
        events_until=job.events_until,
        strict=True,
        progress=True,
    )
    change = new.level_change or 0
    print(*new.card["recalibration_notes"], sep="\n")
    if new.card["data"]["known_until"] <= known:
        return (
            f"version {new.version} knows no outcome after {known}. Bring the events up to date "
            "or, if they are complete, say how far with --events-until"
        )
    if abs(change) >= job.level_limit:
        return f"version {new.version} moves the level by {change:+.0%}; check the files first"
    command("panel", "add", "--events", job.events, *job.model)  # for the page to mark
    command("models", "promote", new.version, *job.model)
    return None


def main() -> None:
    parser = ArgumentParser(description=__doc__, formatter_class=RawDescriptionHelpFormatter)
    parser.add_argument("inbox", type=Path)
    for name, default in (("store", None), ("record", None), ("name", "default")):
        variable = f"BANK_EWS_{name.upper()}"
        given = os.environ.get(variable) or default
        parser.add_argument(f"--{name}", default=given, required=not given, help=f"or {variable}")
    parser.add_argument("--events", type=Path, help="another file than INBOX/events.csv")
    parser.add_argument(
        "--events-until", "--until", metavar="PERIOD", help="the events are complete to here"
    )
    parser.add_argument(
        "--level-limit",
        type=float,
        default=0.25,
        metavar="SHARE",
        help="promote only if the level moves by less (default 0.25); 0 never promotes",
    )
    job = parser.parse_args()
    job.events = job.events or job.inbox / "events.csv"
    job.model = ("--store", job.store, "--name", job.name)
    if not job.level_limit >= 0:
        parser.error("--level-limit must be 0 or more")
    try:
        if reason := run(job):
            print(f"Nothing was promoted: {reason}", file=sys.stderr)
            sys.exit(NEEDS_A_PERSON)
    except (bank_ews.BankEwsError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
