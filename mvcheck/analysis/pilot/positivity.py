"""Which components of the state stay above zero."""

import math

import numpy as np

from mvcheck.analysis.field import Field, defined
from mvcheck.arrays import Array
from mvcheck.equations.definition import Definition
from mvcheck.equations.walls import Walls

DRAWS = 2048  # from the initial law
_CLOUDS, _PARTICLES = 24, 4


def positive_components(field: Field, start: Array, declared: tuple[int, ...]) -> Array:
    """Declared, or starting above zero with no way across: a mask, (d,)."""
    known = np.isin(np.arange(field.dimension), declared)
    positive = known | (start >= 0).all(axis=0)
    # One component may be held up by another, so drop candidates until the rest agree.
    while True:
        clouds = _clouds(start, positive)
        kept = known.copy()
        for k in np.flatnonzero(positive & ~known).tolist():
            kept[k] = _undefined_below_zero(field, clouds, k) or (
                start[:, k].min() > 0 and _cannot_cross(field, clouds, k)
            )
        if (kept == positive).all():
            return positive
        positive = kept


def find_walls(definition: Definition) -> Walls | None:
    """Zero, for the positive components that the equation itself keeps from crossing it."""
    field = Field(definition)
    start = np.array(definition.initial(np.random.default_rng(0), DRAWS), dtype=float)
    with np.errstate(all="ignore"):
        positive = positive_components(field, start, definition.positive)
        clouds = _clouds(start, positive)
        held = [
            kept and (_undefined_below_zero(field, clouds, k) or _cannot_cross(field, clouds, k))
            for k, kept in enumerate(positive)
        ]
    low = tuple(0.0 if wall else -math.inf for wall in held)
    return Walls(low, (math.inf,) * len(low)) if any(held) else None


def _clouds(start: Array, positive: Array) -> Array:
    rng = np.random.default_rng(0)
    size = np.sqrt((start**2).mean(axis=0))
    size = np.where(size > 0, size, size.max() or 1.0)
    spread = np.geomspace(0.03, 30, _CLOUDS)[:, None, None]
    clouds = size * spread * rng.normal(size=(_CLOUDS, _PARTICLES, len(size)))
    return np.where(positive, np.abs(clouds), clouds)


def _undefined_below_zero(field: Field, clouds: Array, k: int) -> bool:
    mirrored = clouds.copy()
    mirrored[..., k] *= -1
    above, below = (defined(*field(x, x)) for x in (clouds, mirrored))
    return bool(above.any() and not below.any())


def _cannot_cross(field: Field, clouds: Array, k: int) -> bool:
    edge = clouds.copy()
    edge[..., k] = 0.0
    f, g = field(edge, clouds)
    repelled = np.isposinf(f[..., k])
    return bool((repelled | ((f[..., k] >= 0) & (g[..., k, :] == 0).all(axis=-1))).all())
