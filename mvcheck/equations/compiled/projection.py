"""The projection of particles on a ball."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.compiled.loader import load_kernel


def projection_source(dimension: int) -> str:
    """Source of `project(x, centre, radius)`, in place on flat particles.

    A constant dimension lets the compiler vectorise the usual case, in which none is outside.
    """
    square = " + ".join(f"(x[{dimension} * i + {k}] - centre[{k}]) ** 2" for k in range(dimension))
    return f"""
@kernel()
def project(x, centre, radius):
    outside = 0
    for i in range(x.size // {dimension}):
        outside += {square} > radius * radius
    if outside == 0:
        return
    for i in range(x.size // {dimension}):
        norm = math.sqrt({square})
        if norm == math.inf:  # the squares overflowed, which the particle may not have
            norm = 0.0
            for k in range({dimension}):
                norm = math.hypot(norm, x[{dimension} * i + k] - centre[k])
        if norm > radius:
            for k in range({dimension}):
                offset = x[{dimension} * i + k] - centre[k]
                x[{dimension} * i + k] = centre[k] + offset * (radius / norm)
"""


@cache
def _projector(dimension: int) -> Callable[..., None]:
    return load_kernel(projection_source(dimension), "project")


def project(x: Array, centre: Array, radius: float) -> Array:
    y = np.array(x, order="C")
    if radius < np.inf:
        _projector(centre.size)(y.reshape(-1), centre, radius)
    return y
