"""The Lipschitz constant of the coefficients on a ball, which phi must bound."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mvcheck.analysis.assumptions.inequalities import (
    Bound,
    Inequality,
    Terms,
    steepest,
    term_factors,
)
from mvcheck.analysis.assumptions.search import Space, magnitude
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.analysis.field import Field
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.equations.definition import Definition
from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.truncation import Formula

# In lengths. A pole or a square root at zero is no reason to truncate far from it.
MARGIN = 0.05


def lipschitz_on_ball(
    definition: Definition, scales: Scales, centre: Array | tuple[float, ...] | None, radius: float
) -> float:
    """The largest |df| / |dx| or |dg|^2 / |dx|^2 found with the state and the law in the ball."""
    with np.errstate(all="ignore"):
        return ball_of(definition, scales).lipschitz(centre, radius)


class Ball:
    """A fixed set of points, fitted into any ball: some fill it, some stay where the law lives."""

    def __init__(self, field: Field, scales: Scales) -> None:
        self.space = space = Space(field, scales)
        d = field.dimension
        rng = space.rng
        count = max(24, int(160 / max(1, d / 2)))
        directions = rng.normal(size=(count, 1 + space.atoms, d))
        directions[::3] = np.sign(directions[::3])
        axes = np.vstack([np.eye(d), -np.eye(d)])
        directions[1::3, 0] = np.resize(axes, directions[1::3, 0].shape)
        directions[::4, 1:] = directions[::4, :1]
        directions[1::4, 1:] = -directions[1::4, :1]
        directions[2::4, 1:] = directions[2::4, 1:2]
        surface = directions / np.linalg.norm(directions, axis=2, keepdims=True)
        self._unit = np.concatenate([surface, surface * rng.random((count, 1 + space.atoms, 1))])
        self._fixed = space.draw(count, 30.0)[0]

    def sample(
        self, centre: Array | tuple[float, ...] | None, radius: float, margin: float = 1e-9
    ) -> Sample:
        """`margin` keeps the components that many lengths inside their intervals."""
        middle = np.zeros(self.space.field.dimension) + (0.0 if centre is None else centre)
        points = np.concatenate([middle + radius * self._unit, self._fixed])
        return self.inside(points, middle, radius, margin)

    def inside(self, points: Array, centre: Array, radius: float, margin: float = 1e-9) -> Sample:
        floor = np.minimum(margin * self.space.length, radius / 2)
        offset = self.space.bounds.reflected(points, floor) - centre
        norm = np.linalg.norm(offset, axis=2, keepdims=True)
        # Just inside, so that a phi which is exact on the surface is not beaten by rounding.
        limit = radius * (1 - 1e-6)
        return self.space.at(centre + offset * (limit / np.maximum(norm, limit)))

    def lipschitz(
        self, centre: Array | tuple[float, ...] | None, radius: float, margin: float = 1e-9
    ) -> float:
        sample = self.sample(centre, min(radius, 1e12 * self.space.unit), margin)
        return float(np.max(local_constants(sample), initial=0.0))

    def is_bounded(self, centre: tuple[float, ...] | None, bulk: float) -> bool:
        """True if the constant stops growing with the radius: f and g are globally Lipschitz."""
        inner = [self.lipschitz(centre, bulk * k, MARGIN) for k in (1.0, 10.0, 100.0, 1e3, 1e4)]
        outer = [self.lipschitz(centre, bulk * k, MARGIN) for k in (1e6, 1e11)]
        # An exponential overflows, and so goes unseen, at the outer radii.
        steady = max(inner) < 1e6 * (inner[0] + 1 / self.space.scales.time)
        return steady and max(outer) <= 1.5 * max(inner)


def local_constants(sample: Sample) -> Array:
    """|df/dx| and |dg/dx|^2 at each point, (2, P): 0 where undefined, and infinite on overflow."""
    d = sample.f.shape[1]
    constants = np.zeros((2, len(sample)))
    size = magnitude(sample)
    fine = size < 1e150
    constants[0, fine] = steepest(sample.df[fine][..., :d])[0]
    constants[1, fine] = steepest(sample.dg[fine][..., :d])[0] ** 2
    constants[:, (size >= 1e150) & np.isfinite(size)] = np.inf
    return constants


@dataclass(frozen=True, eq=False)
class BelowPhi(Inequality):
    """|df| / |dx| and |dg|^2 / |dx|^2 <= own * phi(r), on the least ball that holds them."""

    phi: Callable[[Array], Array]
    centre: tuple[float, ...] | None

    def terms(self, sample: Sample, bound: Bound) -> Terms:
        d, columns = sample.df.shape[1:]
        drift, along_drift = steepest(sample.df[..., :d])
        noise, along_noise = steepest(sample.dg[..., :d])
        in_state = np.where((drift >= noise**2)[:, None], along_drift, along_noise)
        direction = np.pad(in_state, ((0, 0), (0, columns - d)))
        value = np.maximum(drift, noise**2)
        return Terms(value, self._factors(sample.points), size=value, direction=direction)

    def between(self, first: Sample, second: Sample) -> Terms:
        distance = np.linalg.norm(second.points[:, 0] - first.points[:, 0], axis=1)
        drift, noise = (
            np.linalg.norm(np.maximum(np.abs(change) - error, 0.0), axis=1) / distance
            for change, error in (
                (second.f - first.f, first.f_error + second.f_error),
                (second.g - first.g, first.g_error + second.g_error),
            )
        )
        value = np.maximum(drift, noise**2)
        return Terms(value, self._factors(np.hstack([first.points, second.points])), value)

    def _factors(self, points: Array) -> Array:
        radius = np.linalg.norm(points - (self.centre or 0.0), axis=2).max(axis=1)
        return term_factors(own=np.minimum(self.phi(radius), 1e250))


def below_phi(phi: Callable[[float], float], centre: tuple[float, ...] | None) -> BelowPhi:
    if isinstance(phi, Formula):
        return BelowPhi(lambda radii: evaluate(phi.expression, radii[:, None]), centre)
    return BelowPhi(np.vectorize(phi, otypes=[float]), centre)


@lru_cache(maxsize=8)
def ball_of(definition: Definition, scales: Scales) -> Ball:
    return Ball(Field(definition), scales)
