"""How far a run and Euler's method are from a finer reference, on one Brownian path."""

from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.loading import builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.own_run.uncut import require_finite, uncut_stepper
from mvcheck.checks.saved_run.bias import unit_of
from mvcheck.engine.coupling import CoupledRun, advance_together
from mvcheck.engine.noise import Streams
from mvcheck.engine.stepping import Stepper
from mvcheck.experiments.effort import ReferenceOverflows, Undecidable
from mvcheck.models.model import Model, projecting

FINER = 4  # the reference's step, and that of a second run of the scheme
BULK = 0.9  # of the particles. The rest may have crossed a barrier at another time
_STRAYS, _FEWEST_STRAYS = 0.01, 5  # as a share and a number, which are held against Euler's worst
LOOKS = 8  # at Euler's error, which may happen to be small at the end
LEAST_SPREAD = 0.1  # lengths: a narrower law is not the unit in which errors are measured
_SHOWN = 4096  # particles, in the picture
_FEWEST_FOR_MOMENTS = 32  # particles, for one cloud to stand for the law
_CHANCE = 4.0  # standard errors of the mean of the errors


@dataclass(frozen=True)
class PathErrors:
    """Of each kind, in units of the last law's spread, against the finer reference."""

    own: Array
    euler: Array
    eulers_largest: Array  # over time
    of_projection: Array  # what it adds to Euler's at reflecting walls, at most
    chance: Array  # what the run's may be by chance
    of_strays: float  # that a few particles exceed
    eulers_worst: float  # of any one particle, at any time
    of_moments: float  # the most by which a mean or a spread may be off, the run's or Euler's
    last: Array  # some particles of the run, and the same ones of the reference: (2, some, d)


def strays(particles: int) -> int:
    return min(max(_FEWEST_STRAYS, round(_STRAYS * particles)), particles)


def path_errors(
    model: Model, scheme: Scheme, seed: int, shape: Shape, reference: str, path: int, finer: bool
) -> PathErrors:
    """If `finer`, the scheme takes the reference's steps, on the same path."""
    streams, fine_dt = Streams(seed, "own run", range(path, path + 1)), shape.dt / FINER
    start, rng = streams.initial(model, shape.particles), streams.for_scheme()
    own_shape = shape.finer(FINER) if finer else shape
    own = uncut_stepper(model, scheme, start, own_shape, rng)
    tem = _sound(model, "tem", shape.dt)
    euler = Stepper(tem, model, start.copy(), shape.dt, rng, True)
    fine = Stepper(_sound(model, reference, fine_dt), model, start.copy(), fine_dt, rng, True)

    level = FINER.bit_length() - 1
    runs = [CoupledRun(own, 0 if finer else level), CoupledRun(euler, level), CoupledRun(fine)]
    projected = euler
    if model.definition.reflection:  # putting a particle on the wall is sound, and errs more
        projected = Stepper(tem, projecting(model), start.copy(), shape.dt, rng, True)
        runs.append(CoupledRun(projected, level))
    stops = FINER * np.unique(np.linspace(0, shape.steps, LOOKS + 1).round().astype(int))[1:]
    brownian = streams.brownian(model, shape.particles, fine_dt)
    eulers, projections, eulers_worst = [], [], 0.0
    with np.errstate(all="ignore"):
        for _ in advance_together(runs, brownian, list(stops)):
            eulers.append(_error(model, euler.x, fine.x))
            projections.append(_error(model, projected.x, euler.x))
            worst = (np.abs(_gaps(model, run.x, fine.x)).max() for run in (euler, projected))
            eulers_worst = max(eulers_worst, *map(float, worst))
    if story := fine.overflow:
        raise ReferenceOverflows(
            f"The reference overflows or gives NaN in the run of {shape}: {story}."
        )
    if not finer:
        require_finite(own.x, shape, own.overflow)
    if story := euler.overflow:
        raise Undecidable(f"Euler's method overflows or gives NaN in the run of {shape}: {story}.")
    with np.errstate(all="ignore"):
        error, gaps = _error(model, own.x, fine.x), _gaps(model, own.x, fine.x)
        chance = np.array([0.0, _CHANCE * gaps.std(axis=0).max() / np.sqrt(shape.particles)])
        of_strays = float(np.sort(np.abs(gaps).max(axis=1))[-strays(shape.particles)])
    last = np.concatenate([own.x, fine.x])[:, :_SHOWN]
    circles = model.definition.circles
    last = last if circles is None else circles.wrapped(last)
    largest, projection = np.max(eulers, axis=0), np.max(projections, axis=0)
    of_moments = max(_error_of_moments(model, run.x, fine.x) for run in (own, euler))
    return PathErrors(
        error, eulers[-1], largest, projection, chance, of_strays, eulers_worst, of_moments, last
    )


def _sound(model: Model, name: str, dt: float) -> Scheme:
    return builtin(name if model.analysis.has_radius(dt) else "em")


def _gaps(model: Model, x: Array, reference: Array) -> Array:
    """(M, coordinates), in units of the reference's spread."""
    scales = model.analysis.scales
    own, theirs = scales.coordinates(x[0]), scales.coordinates(reference[0])
    least = LEAST_SPREAD * np.array(scales.of_coordinates(scales.length))
    return (own - theirs) / np.maximum(theirs.std(axis=0), least)


def _error(model: Model, x: Array, reference: Array) -> Array:
    gaps = _gaps(model, x, reference)
    along = np.quantile(np.abs(gaps).max(axis=1), BULK, method="higher")
    return np.nan_to_num([along, np.abs(gaps.mean(axis=0)).max()], nan=np.inf)


def _error_of_moments(model: Model, x: Array, reference: Array) -> float:
    """In the unit of --max-error, with what chance may have taken from it."""
    scales = model.analysis.scales
    own, theirs = scales.coordinates(x[0]), scales.coordinates(reference[0])
    if len(own) < _FEWEST_FOR_MOMENTS or model.definition.common_noise:
        return float(_error(model, x, reference)[0])  # no moment errs more than the paths do
    with np.errstate(all="ignore"):
        gaps = np.abs(
            [own.mean(axis=0) - theirs.mean(axis=0), own.std(axis=0) - theirs.std(axis=0)]
        )
        chance = _CHANCE * (own - theirs).std(axis=0) / np.sqrt(len(own))
        shares = (gaps + chance) / unit_of(theirs.std(axis=0), scales)
    return float(np.nan_to_num(shares, nan=np.inf).max())
