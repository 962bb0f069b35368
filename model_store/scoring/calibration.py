"""From a member's own units to a probability at the true base rate."""

import math
from dataclasses import dataclass, field

import numpy as np

from model_store.arrays import Floats
from model_store.kernels.compiler import inlined, kernel
from model_store.kernels.grid import NODES, interpolated

NO_LIFT: Floats = np.empty(0)


@dataclass(frozen=True)
class Calibration:
    """score = slope * log-odds + shift, and probability = expit(curve(score)).

    Keeping a share s of the tranquil rows in training is undone by shift = log(s). `curve` holds
    log-odds at the nodes of `kernels.grid.GRID`; an empty one leaves the score as it is.
    """

    slope: float = 1.0
    shift: float = 0.0
    curve: Floats = field(default_factory=lambda: np.empty(0), compare=False)

    def __post_init__(self) -> None:
        if not (math.isfinite(self.slope) and math.isfinite(self.shift)):
            raise ValueError("a calibration's slope and shift must be finite")
        if self.curve.shape not in ((0,), (NODES,)) or not np.isfinite(self.curve).all():
            raise ValueError(f"a calibration's curve must have {NODES} finite values")
        object.__setattr__(self, "slope", float(self.slope))
        object.__setattr__(self, "shift", float(self.shift))
        object.__setattr__(self, "curve", np.array(self.curve, dtype=np.float64))

    def apply(
        self, raw: Floats, are_shares: bool, *, lift: Floats = NO_LIFT, as_score: bool = False
    ) -> Floats:
        """Shares of exactly 0 and 1 have infinite log-odds, and without a curve stay 0 and 1.

        `lift` (n,) is added to the scores.
        """
        out = np.empty(len(raw))
        _calibrate(raw, are_shares, self.slope, self.shift, lift, self.curve, as_score, out)
        return out

    def add_score(
        self, raw: Floats, are_shares: bool, weight: float, most: float, total: Floats
    ) -> None:
        """Add `weight` times each score, held between -`most` and `most`, to `total` (n,)."""
        _add_score(raw, are_shares, self.slope, self.shift, weight, most, total)


@inlined
def _score(raw: float, is_share: bool, slope: float, shift: float) -> float:
    # Scalar exp and log: NumPy's vector versions may round an array's last elements differently.
    log_odds = raw
    if is_share:
        share = min(max(raw, 0.0), 1.0)
        log_odds = math.log(share / (1.0 - share))
    return (slope * log_odds if slope != 0.0 else 0.0) + shift


@kernel
def _add_score(
    raw: Floats,
    are_shares: bool,
    slope: float,
    shift: float,
    weight: float,
    most: float,
    total: Floats,
) -> None:
    for row in range(len(total)):
        score = _score(raw[row], are_shares, slope, shift)
        total[row] += weight * np.minimum(np.maximum(score, -most), most)


@kernel
def _calibrate(
    raw: Floats,
    are_shares: bool,
    slope: float,
    shift: float,
    lift: Floats,
    curve: Floats,
    as_score: bool,
    out: Floats,
) -> None:
    for row in range(len(raw)):
        score = _score(raw[row], are_shares, slope, shift)
        if len(lift):
            score += lift[row]
        if as_score:
            out[row] = score
        else:
            out[row] = 1.0 / (
                1.0 + math.exp(-(interpolated(curve, score) if len(curve) else score))
            )
