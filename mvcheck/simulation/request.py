"""The arguments of `simulate`, validated once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mvcheck.arguments import positive_number, whole_number
from mvcheck.arrays import Array
from mvcheck.errors import InputError
from mvcheck.models.model import Model
from mvcheck.workers.memory import refuse_beyond_memory

Record = Iterable[float] | Literal["all"] | None
_DEFAULT_PARTICLES = 1000
_WORKING_ARRAYS = 10  # the copies and temporaries of one step of a NumPy scheme


@dataclass(frozen=True)
class Request:
    particles: int
    replicates: int
    dt: float
    steps: int
    recorded: range | tuple[int, ...]
    initial: Array | None
    increments: Array | None


def validate(
    model: Model,
    particles: int | None,
    replicates: int | None,
    dt: float,
    horizon: float | None,
    record: Record,
    initial: ArrayLike | None,
    increments: ArrayLike | None,
) -> Request:
    start, path = _numbers("initial", initial), _numbers("increments", increments)
    sizes = (1, _DEFAULT_PARTICLES)
    if path is not None and path.ndim == 4:
        sizes = (path.shape[1], path.shape[2])
    elif start is not None and start.ndim in (2, 3):
        sizes = (len(start) if start.ndim == 3 else 1, start.shape[-2])
    replicates = whole_number("replicates", sizes[0] if replicates is None else replicates)
    particles = whole_number("particles", sizes[1] if particles is None else particles)
    dt = positive_number("The step dt", dt)
    if horizon is None:
        horizon = len(path) * dt if path is not None and path.ndim == 4 else 1.0
    steps = _count_steps("horizon", positive_number("The horizon", horizon), dt)

    shape = (replicates, particles, model.dimension)
    if start is not None:
        given = zip(reversed(start.shape), reversed(shape), strict=False)
        if start.ndim > 3 or any(have not in (1, want) for have, want in given):
            raise InputError(
                f"initial has the shape {start.shape}. It must be (replicates, particles, d) = "
                f"{shape}, or one state for all."
            )
    wanted = (steps, replicates, particles, model.noise_dimension)
    if path is not None and path.shape != wanted:
        raise InputError(
            f"increments has the shape {path.shape}. It must be (steps, replicates, particles, m) "
            f"= {wanted}."
        )
    for column in model.definition.common_noise:
        if path is not None and (path[..., column] != path[..., :1, column]).any():
            raise InputError(
                f"Column {column + 1} of the noise is common, so its increments must be the same "
                "for all the particles of a system."
            )
    return Request(particles, replicates, dt, steps, _recorded(record, dt, steps), start, path)


def refuse_if_too_large(request: Request, model: Model, jobs: int) -> None:
    system = 8 * request.particles * model.dimension
    kept = (len(request.recorded) + 1) * system
    working = _WORKING_ARRAYS * 8 * request.particles * max(model.dimension, model.noise_dimension)
    needed = request.replicates * kept + min(jobs, request.replicates) * (kept + working)
    refuse_beyond_memory(needed, "Ask for fewer particles, replicates or recorded times")


def _numbers(name: str, values: ArrayLike | None) -> Array | None:
    try:
        return None if values is None else np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None


def _count_steps(name: str, time: float, dt: float) -> int:
    """Rounded and not cut off, so that T / (T / 11) is 11 steps."""
    if time / dt > 2**53:
        raise InputError(f"The step dt = {dt:g} is too small to reach the {name} {time:g}.")
    steps = round(time / dt)
    if not math.isclose(steps * dt, time, rel_tol=1e-9):
        raise InputError(
            f"The step dt = {dt:g} does not divide the {name} {time:g}. "
            f"The nearest step that does is {time / max(steps, 1):.12g}."
        )
    return steps


def _recorded(record: Record, dt: float, steps: int) -> range | tuple[int, ...]:
    if record is None:
        return ()
    if isinstance(record, str) and record == "all":
        return range(steps + 1)
    times = np.atleast_1d(_numbers("record", np.array(record, dtype=object)))  # type: ignore[arg-type]
    if times.ndim > 1 or not ((times >= 0) & (times <= steps * dt * (1 + 1e-9))).all():
        raise InputError(f'record must be "all", or times from 0 to the horizon {steps * dt:g}.')
    return tuple(sorted({_count_steps("recorded time", time, dt) for time in times}))
