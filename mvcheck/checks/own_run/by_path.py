"""The run beside the reference, on one Brownian path."""

from dataclasses import dataclass, replace

import numpy as np

from mvcheck.adapters.loading import builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence, Undecidable
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.own_run.uncut import require_finite, uncut_stepper
from mvcheck.checks.saved_run.pictures import two_laws
from mvcheck.checks.setup import Setup
from mvcheck.engine.coupling import CoupledRun, advance_together
from mvcheck.engine.noise import Streams
from mvcheck.engine.stepping import Stepper
from mvcheck.errors import InputError
from mvcheck.models.model import Model
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_FINER = 4  # the reference's step, and that of a second run of the scheme
_TIMES_EULERS = 4.0  # a splitting or an implicit step errs up to about three times as much
_LEAST = 2.5  # times dt over the model's time, for where Euler's errors happen to cancel
# A larger error is the method's own if it falls as an order from 0.2 to 1.5 would have it...
_LEAST_FALL, _MOST_FALL = _FINER**0.2, _FINER**1.5
_GROSS = 0.25  # ...but beyond this share of the law's spread, the run is wrong whatever the cause
_PATHS = 4  # on which it must miss, as the errors of one system's particles may rise together
_BULK = 0.9  # of the particles. The rest may have crossed a barrier at another time
_LOOKS = 8  # at Euler's error, which may happen to be small at the end
_LEAST_SPREAD = 0.1  # lengths: a narrower law is not the unit in which errors are measured
_SHOWN = 4096  # particles, in the picture


@dataclass(frozen=True)
class _Errors:
    """In units of the last law's spread, against the finer reference."""

    own: float
    euler: float
    eulers_largest: float  # over time
    of_the_mean: float
    last: Array  # some particles of the run, and the same ones of the reference: (2, some, d)


def path_evidence(setup: Setup, shape: Shape) -> Evidence:
    """It is right if, on any of a few paths, its error is no more than a sound method may have."""
    claims = []
    for path in range(_PATHS):
        errors = setup.simulator.call(_errors, shape, setup.reference, path, False)
        claims.append(claim := _claim(setup, shape, path, errors))
        if claim.accepts(errors.own):
            break
    remark = (
        f"The run of {shape} is off by {show_share(errors.own)} of the law's spread along its "
        f"paths, and by {show_share(errors.of_the_mean)} in its mean. Euler's method at this step "
        f"is off by {show_share(errors.euler)} along the paths."
    )
    title, names = f"The last law, at t = {shape.horizon:g}", list(setup.model.definition.state)
    return Evidence(
        claims[-1:],
        two_laws(title, names, errors.last[0], errors.last[1], "the reference"),
        remarks=[remark],
    )


def _claim(setup: Setup, shape: Shape, path: int, errors: _Errors) -> Measurement:
    most = _TIMES_EULERS * errors.eulers_largest + _LEAST * shape.dt / setup.scales.time
    most += (setup.negligible + shape.steps * setup.step_error) / (_LEAST_SPREAD * setup.length)
    meaning = (
        f"The run of {shape} is off by {show_share(errors.own)} of the law's spread, where Euler's "
        f"method at this step is off by {show_share(errors.euler)}."
    )
    if errors.own > most:
        finer = setup.simulator.call(_errors, shape, setup.reference, path, True).own
        meaning += f" With steps {_FINER} times smaller it is off by {show_share(finer)}."
        if _LEAST_FALL * finer <= errors.own <= _MOST_FALL * finer:
            most = max(most, _GROSS)
            meaning += " Take a smaller step."
    return Measurement(
        "error along the paths",
        Estimate.exact(errors.own),
        most=most,
        detail=f"that {show_share(_BULK)} of the particles stay within, as a share of the law's "
        f"spread, against a reference {_FINER} times finer",
        meaning=meaning,
    )


def _errors(
    model: Model, scheme: Scheme, seed: int, shape: Shape, reference: str, path: int, finer: bool
) -> _Errors:
    """If `finer`, the scheme takes the reference's steps, on the same path."""
    streams, fine_dt = Streams(seed, "own run", range(path, path + 1)), shape.dt / _FINER
    start, rng = streams.initial(model, shape.particles), streams.for_scheme()
    own_shape = replace(shape, dt=fine_dt, steps=_FINER * shape.steps) if finer else shape
    own = uncut_stepper(model, scheme, start, own_shape, rng)
    euler = Stepper(_sound(model, "tem", shape.dt), model, start.copy(), shape.dt, rng, True)
    fine = Stepper(_sound(model, reference, fine_dt), model, start.copy(), fine_dt, rng, True)

    level = _FINER.bit_length() - 1
    runs = [CoupledRun(own, 0 if finer else level), CoupledRun(euler, level), CoupledRun(fine)]
    stops = _FINER * np.unique(np.linspace(0, shape.steps, _LOOKS + 1).round().astype(int))[1:]
    brownian = streams.brownian(model, shape.particles, fine_dt)
    with np.errstate(all="ignore"):
        eulers = [
            _error(model, euler.x, fine.x) for _ in advance_together(runs, brownian, list(stops))
        ]
    if story := fine.overflow:
        raise Undecidable(f"The reference overflows or gives NaN in the run of {shape}: {story}.")
    if not finer:
        require_finite(own.x, shape, own.overflow)
    if story := euler.overflow:
        raise Undecidable(f"Euler's method overflows or gives NaN in the run of {shape}: {story}.")
    with np.errstate(all="ignore"):
        of_the_mean = np.abs(_gaps(model, own.x, fine.x).mean(axis=0)).max()
        error = _error(model, own.x, fine.x)
    last = np.concatenate([own.x, fine.x])[:, :_SHOWN]
    circles = model.definition.circles
    last = last if circles is None else circles.wrapped(last)
    return _Errors(error, eulers[-1], max(eulers), float(of_the_mean), last)


def _sound(model: Model, name: str, dt: float) -> Scheme:
    """A model's ball need only be defined for small steps."""
    try:
        model.radius(dt)
    except InputError:
        return builtin("em")
    return builtin(name)


def _gaps(model: Model, x: Array, reference: Array) -> Array:
    """(M, coordinates), in units of the reference's spread."""
    scales = model.analysis.scales
    own, theirs = scales.coordinates(x[0]), scales.coordinates(reference[0])
    least = _LEAST_SPREAD * np.array(scales.of_coordinates(scales.length))
    return (own - theirs) / np.maximum(theirs.std(axis=0), least)


def _error(model: Model, x: Array, reference: Array) -> float:
    sizes = np.nan_to_num(np.abs(_gaps(model, x, reference)), nan=np.inf).max(axis=1)
    return float(np.quantile(sizes, _BULK, method="higher"))
