"""What a model's author stated, before anything is derived from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.coefficients import Coefficients
from mvcheck.equations.truncation import Truncation

# Draws the (particles, d) starting states of one system.
InitialLaw = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True)
class Marginal:
    """normal(mean, standard deviation), uniform(low, high), or the point `first`."""

    kind: Literal["normal", "uniform", "point"]
    first: float
    second: float = 0.0


@dataclass(frozen=True)
class IndependentLaw:
    marginals: tuple[Marginal, ...]

    def __call__(self, rng: np.random.Generator, particles: int) -> Array:
        x = np.empty((particles, len(self.marginals)))
        for k, law in enumerate(self.marginals):
            if law.kind == "point":
                x[:, k] = law.first
            else:
                x[:, k] = getattr(rng, law.kind)(law.first, law.second, particles)
        return x


@dataclass(frozen=True)
class Constants:
    """The constants of the paper's assumptions. None means not known to hold."""

    alpha: float | None = None  # Assumption 4: growth of the local Lipschitz constant
    p: float | None = None  # Assumption 3: moments
    p0: float | None = None  # Assumption 2: monotonicity
    lambda1: float | None = None  # Assumption 5: dissipativity
    lambda2: float | None = None
    lambda1_bar: float | None = None  # Assumption 7: contraction
    lambda2_bar: float | None = None


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    state: tuple[str, ...]
    coefficients: Coefficients
    initial: InitialLaw
    truncation: Truncation | None = None
    constants: Constants = field(default_factory=Constants)
    positive: tuple[int, ...] = ()  # components declared to stay above zero
    parameters: Mapping[str, float] = field(default_factory=dict)
    overrides: Mapping[str, float] = field(default_factory=dict)  # those given with --set
    spec: str = ""  # the built-in name or the path
    source: str = ""  # the text of the file
    citation: str = ""
