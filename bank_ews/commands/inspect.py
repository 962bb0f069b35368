"""`bank-ews inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bank_ews.commands.options import AsJson, ConfigFile, Events, Join, Panels, reads_files
from bank_ews.commands.shell import command_line
from bank_ews.keywords import with_flags
from model_store.tables.names import quoted, shown
from training.reports.rendering.terminal import say, table

USUAL = Path("ews.toml")
_EXAMPLES = {
    "bank_id": "bank",
    "name": "name in the panel",
    "name_in_events": "name in the events",
    "start": "event",
    "last_report": "last report",
}


@reads_files
def inspect(
    panel: Panels,
    events: Events = None,
    horizon: Annotated[
        int | None, typer.Option(metavar="N", help="Periods to warn within; by default a year.")
    ] = None,
    config: ConfigFile = None,
    join: Join = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"For the settings; by default {USUAL}, if that is new."),
    ] = None,
    as_json: AsJson = False,
    **reading: Any,
) -> None:
    """Say what your files hold, check them, and write the settings that train on them."""
    from bank_ews import inspection
    from model_store.tables.writing import json_bytes

    out = out or (None if USUAL.exists() else USUAL)
    found = with_flags(inspection.inspect)(
        panel, events=events, horizon=horizon, config=config, join=join or (), out=out, **reading
    )
    if as_json:
        everything = found.summary | {"config": found.config, "out": out and str(out)}
        print(json_bytes(everything).decode())
        return
    summary = found.summary
    files = [*panel, *(["--events", events] if events else []), "--config", out, "--store", "store"]
    if out is None:
        last = f"{USUAL} is left as it is; to replace it, pass --out {USUAL}. The settings:"
        last += f"\n\n{found.toml}"
    elif summary["positives"]:
        last = f"Wrote {out}. Next: bank-ews train {command_line(*files)}"
    else:
        last = f"Wrote {out}, but there is no crisis to train on."
    notes = "\n".join(f"Note: {note}" for note in summary["notes"])
    say(*_described(summary), notes, "\n".join(found.findings), last)


def _described(found: dict[str, Any]) -> list[str]:
    rows = [
        [
            shown(column["name"]),
            column["role"],
            *(f"{share:.0%}" for share in column["coverage"]),
            column["reason"] or "",
        ]
        for column in found["columns"]
    ]
    read_as = ""
    if text := found["sample_text"]:
        read_as = f". In {found['encoding']} it holds {quoted(text)}"
        read_as += "; if that is wrong, pass --encoding"
    years = ", ".join(f"{year}: {count}" for year, count in found["crises_by_year"].items())
    crises = "the one crisis" if found["crises"] == 1 else f"one of {found['crises']:,} crises"
    return [
        f"The panel is {found['frequency']}: {found['rows']:,} rows of {found['banks']:,} banks, "
        f"{found['first_period']} to {found['last_period']}{read_as}.",
        "Each column, and how much of it is filled from each period on:\n"
        + table(["column", "taken for", *(first for first, _ in found["spans"]), ""], rows),
        _matched(found["events"]) if found["events"] else "",
        f"Label: {found['label']}. {found['positives']:,} of {found['labelled_rows']:,} labelled "
        f"rows come before {crises}{f' ({years})' if years else ''}.",
    ]


def _matched(events: dict[str, Any]) -> str:
    names = "".join(f"; {shown(old)} is their {new}" for new, old in events["columns"].items())
    examples = events["examples"]
    keys = [key for key in _EXAMPLES if any(each[key] for each in examples)]
    rows = [[shown(each[key] or "") for key in keys] for each in examples]
    return (
        f"Events: {events['matched']:,} of {events['rows']:,} are of banks in the panel{names}. "
        f"They are taken to be complete up to {events['known_until']}. Some of them:\n"
        + table([_EXAMPLES[key] for key in keys], rows, "l" * len(keys))
    )
