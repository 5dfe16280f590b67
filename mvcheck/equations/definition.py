"""What a model's author stated, before anything is derived from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.circles import Circles
from mvcheck.equations.coefficients import Coefficients
from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.expression import Equation, Expression, uses_variable
from mvcheck.equations.truncation import Truncation
from mvcheck.equations.walls import Reflection, Walls

# Draws the (particles, d) starting states of one system.
InitialLaw = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True)
class Marginal:
    """normal(mean, standard deviation), uniform(low, high), or the point `first`."""

    kind: Literal["normal", "uniform", "point"]
    first: float
    second: float = 0.0

    def draw(self, rng: np.random.Generator, particles: int) -> Array:
        if self.kind == "point":
            return np.full(particles, self.first)
        return getattr(rng, self.kind)(self.first, self.second, particles)


@dataclass(frozen=True)
class Transformed:
    """A formula in independent draws, of which number k is held as `State(k)`."""

    formula: Expression
    draws: tuple[Marginal, ...]

    def draw(self, rng: np.random.Generator, particles: int) -> Array:
        return evaluate(self.formula, IndependentLaw(self.draws)(rng, particles))


@dataclass(frozen=True)
class IndependentLaw:
    marginals: tuple[Marginal | Transformed, ...]

    def __call__(self, rng: np.random.Generator, particles: int) -> Array:
        return np.stack([law.draw(rng, particles) for law in self.marginals], axis=1)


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
    intervals: Walls | None = None  # as declared under [domain]
    reflection: Reflection | None = None  # at the ends of those that are declared to reflect
    circles: Circles | None = None
    common_noise: tuple[int, ...] = ()  # columns of g, counted from 0
    takes_any_root: bool = False  # only the covariance was given, and g is Cholesky's root of it
    leaves_self_out: bool = False
    stratonovich: Equation | None = None  # as it was stated. The coefficients are always Ito's

    @cached_property
    def is_autonomous(self) -> bool:
        equation = self.coefficients.equation
        return equation is None or not any(uses_variable(f, "t") for f in equation.formulas)

    @property
    def own_coefficients(self) -> Coefficients:
        """For the particles of a system under that system's own law."""
        return self.coefficients.without_self if self.leaves_self_out else self.coefficients

    @property
    def reflects(self) -> Array:
        """For each component, whether it has a reflecting wall."""
        return (
            self.reflection.walls if self.reflection else Walls.nowhere(len(self.state))
        ).bounded

    def normals(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Standard increments (*shape, m), where the last axis of `shape` holds the particles."""
        return self.shared(rng.normal(size=(*shape, self.coefficients.noise_dimension)))

    def shared(self, dw: Array) -> Array:
        """`dw` (..., M, m), in which every particle now has the first one's common noise."""
        for column in self.common_noise:
            dw[..., column] = dw[..., :1, column]
        return dw
