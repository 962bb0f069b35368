"""The pooled combination: the members' mean log-odds, with a calibration of its own.

A mean of calibrated probabilities is not calibrated, because the most worried member sets a sound
bank's figure. Here the members' scores are averaged first, and the result is calibrated.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from model_store.scoring.calibration import Calibration
from model_store.scoring.members import Member
from model_store.scoring.tails import Tails

SUREST_VOTE = 12.0  # in log-odds: a forest's share of exactly 0 must not silence the others


@dataclass(frozen=True, eq=False)
class Pool:
    """probability = calibration(sum of share * vote + the lifts of the `tails`)."""

    calibration: Calibration
    tails: Tails | None = None

    def link(self, pooled: Floats) -> Floats:
        return self.calibration.apply(pooled, are_shares=False)

    def score(self, pooled: Floats) -> Floats:
        """The log-odds that the calibration's curve and the hazards are functions of."""
        return self.calibration.apply(pooled, are_shares=False, as_score=True)


def vote(member: Member, raw: Floats) -> Floats:
    """A member's score as the pool counts it."""
    return mean_vote([(1.0, member, raw)], len(raw))


def mean_vote(voters: Iterable[tuple[float, Member, Floats]], rows: int) -> Floats:
    """From each member's share and raw scores."""
    total = np.zeros(rows)
    for share, member, raw in voters:
        member.calibration.add_score(raw, member.gives_shares, share, SUREST_VOTE, total)
    return total
