"""The classifiers of an ensemble. A new kind is a class here and an entry in `MEMBER_KINDS`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from model_store.arrays import Floats
from model_store.kernels.compiler import kernel
from model_store.scoring.calibration import NO_LIFT, Calibration
from model_store.scoring.explain.tree_shapley import TreeExplainer, explainer_of
from model_store.scoring.transform import as_matrix
from model_store.scoring.trees import Trees

UNCALIBRATED = Calibration()


class Member(ABC):
    """Every member sees the same transformed (n, k) matrix `z`, whose column means are `means`.

    A bundle keeps its `kind`, `intercept` and `calibration`, and the arrays named in `stored`.
    """

    kind: ClassVar[str]
    stored: ClassVar[Mapping[str, str]]  # each array's little-endian type
    gives_shares: ClassVar[bool] = False  # whether `raw` is a probability, and not log-odds
    intercept: float
    calibration: Calibration

    @abstractmethod
    def raw(self, z: Floats) -> Floats:
        """The score in the member's own units, as its fitting library gives it."""

    def link(self, raw: Floats, lift: Floats = NO_LIFT) -> Floats:
        return self.calibration.apply(raw, self.gives_shares, lift=lift)

    def score(self, raw: Floats, lift: Floats = NO_LIFT) -> Floats:
        """The log-odds that the calibration's curve and the hazards are functions of."""
        return self.calibration.apply(raw, self.gives_shares, lift=lift, as_score=True)

    def probability(self, z: Floats) -> Floats:
        return self.link(self.raw(z))

    def with_calibration(self, calibration: Calibration) -> "Member":
        return cast(Member, replace(cast(Any, self), calibration=calibration))

    def arrays(self) -> object:
        """What has the `stored` arrays as its attributes."""
        return self

    @classmethod
    @abstractmethod
    def restore(cls, arrays: Mapping[str, Any], intercept: float, calibration: Calibration) -> Self:
        """The member that was saved. Raises ValueError if the arrays make none."""

    @abstractmethod
    def fault(self, width: int) -> str | None:
        """Why it cannot score rows of `width` indicators. Kernels check no bounds."""

    @property
    def rounding(self) -> float:
        """How far the fitting library's own raw score may be from ours."""
        return 0.0

    @abstractmethod
    def shapley(self, z: Floats, means: Floats) -> tuple[float, Floats]:
        """A base, and exact Shapley values (n, k) that lead from it to each raw score."""

    @abstractmethod
    def alone(self, means: Floats) -> "Line | Steps":
        """How the raw score moves with one indicator while the others stay at their means."""


@dataclass(frozen=True, eq=False)
class Line:
    """A score of `intercepts[j] + slopes[j] * z_j`."""

    intercepts: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """A score that changes only at `edges`: (m, 2) pairs of indicator and threshold."""

    edges: Floats


@dataclass(frozen=True, eq=False)
class LinearMember(Member):
    """A logit: log-odds = intercept + z @ coefficients."""

    kind = "linear"
    stored: ClassVar = {"coefficients": "<f8"}

    intercept: float
    coefficients: Floats
    calibration: Calibration = UNCALIBRATED

    def __post_init__(self) -> None:
        object.__setattr__(self, "intercept", float(self.intercept))
        object.__setattr__(self, "coefficients", np.array(self.coefficients, dtype=np.float64))

    def raw(self, z: Floats) -> Floats:
        out = np.empty(len(z))
        _dot(as_matrix(z, len(self.coefficients)), self.coefficients, self.intercept, out)
        return out

    @classmethod
    def restore(cls, arrays: Mapping[str, Any], intercept: float, calibration: Calibration) -> Self:
        return cls(intercept, arrays["coefficients"], calibration)

    def fault(self, width: int) -> str | None:
        fits = self.coefficients.shape == (width,) and np.isfinite(self.coefficients).all()
        return None if fits else "its coefficients do not fit the indicators"

    def shapley(self, z: Floats, means: Floats) -> tuple[float, Floats]:
        values = (z - means) * self.coefficients + 0.0  # Adding 0 clears any -0.
        return float(self.raw(means[None])[0]), values

    def alone(self, means: Floats) -> Line:
        slopes = self.calibration.slope * self.coefficients
        at_means = self.calibration.slope * self.raw(means[None])[0] + self.calibration.shift
        return Line(at_means - slopes * means, slopes)


class TreeMember(Member):
    """Raw score = intercept + the sum of the row's leaves, over `divisor`."""

    stored: ClassVar = Trees.STORED
    trees: Trees

    @property
    def divisor(self) -> int:
        return 1

    @cached_property
    def _explainer(self) -> TreeExplainer:
        return explainer_of(self.trees)

    def raw(self, z: Floats) -> Floats:
        return self.trees.total(z, self.divisor, self.intercept)

    def arrays(self) -> object:
        return self.trees

    def fault(self, width: int) -> str | None:
        return "it splits on an indicator out of bounds" if self.trees.width > width else None

    def shapley(self, z: Floats, means: Floats) -> tuple[float, Floats]:
        """The base is the mean leaf by cover."""
        base = self._explainer.expected / self.divisor + self.intercept
        return base, self._explainer.values(as_matrix(z, len(means))) / self.divisor

    def alone(self, means: Floats) -> Steps:
        return Steps(self.trees.edges_around(means))


@dataclass(frozen=True, eq=False)
class ForestMember(TreeMember):
    """A random forest: the mean over trees of the share of crises in the row's leaf."""

    kind = "forest"
    gives_shares = True
    intercept = 0.0

    trees: Trees
    calibration: Calibration = UNCALIBRATED

    @cached_property
    def divisor(self) -> int:
        return len(self.trees)

    @classmethod
    def restore(cls, arrays: Mapping[str, Any], intercept: float, calibration: Calibration) -> Self:
        return cls(Trees(**arrays), calibration)

    def fault(self, width: int) -> str | None:
        if not ((self.trees.value >= 0) & (self.trees.value <= 1)).all():
            return "a leaf is not a share between 0 and 1"
        return super().fault(width) if len(self.trees) else "it has no trees"


@dataclass(frozen=True, eq=False)
class BoostedMember(TreeMember):
    """Boosted trees, whose leaves add up in log-odds from a base margin, the `intercept`."""

    kind = "boosted"

    trees: Trees
    intercept: float
    calibration: Calibration = UNCALIBRATED

    @classmethod
    def restore(cls, arrays: Mapping[str, Any], intercept: float, calibration: Calibration) -> Self:
        return cls(Trees(**arrays), intercept, calibration)

    @property
    def rounding(self) -> float:
        """XGBoost adds its leaves in float32, and equal leaves all round the same way."""
        largest_margin = abs(self.intercept) + self.trees.largest_total
        return float(np.finfo(np.float32).eps * largest_margin * len(self.trees) / 2)


MEMBER_KINDS: dict[str, type[Member]] = {
    "linear": LinearMember,
    "forest": ForestMember,
    "boosted": BoostedMember,
}


@kernel
def _dot(z: Floats, coefficients: Floats, intercept: float, out: Floats) -> None:
    # Not BLAS, whose order of addition changes with the number of rows.
    for row in range(z.shape[0]):
        total = intercept
        for column in range(z.shape[1]):
            total += z[row, column] * coefficients[column]
        out[row] = total
