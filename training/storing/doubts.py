"""Warnings that stay with stored reports, since whoever reads a score may not have added them."""

from collections.abc import Sequence

from model_store.stored_panel.amending import Amendment
from model_store.stored_panel.manifest import Doubt
from training.checks.finding import Finding


def doubts_after(
    amendment: Amendment, findings: Sequence[Finding], sources: list[str]
) -> list[Doubt]:
    """Those of the `findings`, after the earlier ones that stand. The model reads the `sources`."""
    new = [
        Doubt(
            period=each.period,
            text=each.text,
            columns=[each.column] if each.column else sources,
            bank_ids=amendment.given[each.period].tolist(),
        )
        for each in findings
        if each.period
    ]
    standing = []
    for doubt in amendment.base.doubts if amendment.base else ():
        settled = _mended(doubt, amendment)
        for again in new:
            if (again.period, again.columns) == (doubt.period, doubt.columns):
                settled.update(again.bank_ids)
        if banks := [bank for bank in doubt.bank_ids if bank not in settled]:
            standing.append(doubt.model_copy(update={"bank_ids": banks}))
    return standing + new


def _mended(doubt: Doubt, amendment: Amendment) -> set[str]:
    """The fault may have lain in the period before, against which the figures were set."""
    assert amendment.base is not None
    periods = [each for each in amendment.base.periods if each <= doubt.period][-2:]
    return {bank for each in periods for bank in amendment.amended_in(each, doubt.columns)}
