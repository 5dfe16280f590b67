"""The rule by which a run is judged on one Brownian path, beside the reference."""

from contextlib import suppress
from dataclasses import replace

from mvcheck.arrays import Array
from mvcheck.checks.check import Evidence
from mvcheck.checks.own_run.accuracy import accuracy_by_path, with_accuracy
from mvcheck.checks.own_run.path_errors import (
    BULK,
    FINER,
    LEAST_SPREAD,
    LOOKS,
    PathErrors,
    path_errors,
    strays,
)
from mvcheck.checks.own_run.shape import Shape
from mvcheck.checks.own_run.uncut import can_be_fed
from mvcheck.checks.saved_run.pictures import two_laws
from mvcheck.deadline import in_doubt
from mvcheck.errors import SchemeError
from mvcheck.experiments.effort import Undecidable
from mvcheck.experiments.setup import Setup
from mvcheck.misses import explaining
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_TIMES_EULERS = 4.0  # a splitting or an implicit step errs up to about three times as much
_TIMES_PROJECTIONS = 1.5  # which is the least accurate of the sound ways to treat a wall
_LEAST = 2.5  # times dt over the model's time, for where Euler's errors happen to cancel
_LEAST_FALL, _MOST_FALL = FINER**0.2, FINER**1.5  # of an error that has such an order
_GROSS = (0.5, 0.25)  # of the law's spread, along the paths and in the mean
_PATHS = 4  # on which it must miss, as the errors of one system's particles may rise together
_CHEAP = 4e6  # particle-steps
_PARTS, _LEAST_PART = (2, 4, 16), 100  # shares of a run's steps or particles, and the fewest
_NO_ROOM = (
    "That may be the method's own error, and the finer run that would tell does not fit in memory. "
    "Give a shorter --horizon, or fewer --particles."
)


# The two ways in which an error is measured: each one's name, and what it is.
_KINDS = (
    ("along its paths", f"that {show_share(BULK)} of the particles stay within"),
    ("in its mean", "of the worst component"),
)


def path_evidence(setup: Setup, shape: Shape) -> Evidence:
    """It is right if, on any of a few paths, its errors are no more than a sound method's."""
    for path in range(_PATHS):
        with in_doubt(path > 0):
            errors = setup.simulator.call(path_errors, shape, setup.reference, path, False)
        with in_doubt():
            if path < _PATHS - 1 and _is_inexcusable(setup, shape, path, errors):
                continue  # which spares a finer run. The last path's will explain it
            claims = [_claim(setup, shape, path, errors, kind) for kind in range(len(_KINDS))]
        claims.append(_strays_claim(setup, shape, errors))
        if all(claim.accepts(claim.estimate.value) for claim in claims):
            break
    if not all(claim.accepts(claim.estimate.value) for claim in claims[: len(_KINDS)]):
        with explaining():
            parts = _sound_parts(setup, shape, path)
            claims = [replace(claim, meaning=claim.meaning + parts) for claim in claims]
    own, euler = (list(map(show_share, values)) for values in (errors.own, errors.euler))
    remark = (
        f"The run of {shape} is off by {own[0]} of the law's spread along its paths, and by "
        f"{own[1]} in its mean. Euler's method at this step is off by {euler[0]} and {euler[1]}."
    )
    title, names = f"The last law, at t = {shape.horizon:g}", list(setup.model.definition.state)
    figures = two_laws(title, names, errors.last[0], errors.last[1], "the reference")
    found = Evidence(claims, figures, remarks=[remark])
    return with_accuracy(setup, found, lambda: accuracy_by_path(setup, shape, errors.of_moments))


def _sound_errors(setup: Setup, shape: Shape, errors: PathErrors) -> Array:
    of_a_method = _TIMES_EULERS * errors.eulers_largest + _TIMES_PROJECTIONS * errors.of_projection
    return of_a_method + errors.chance + _least(setup, shape)


def _is_inexcusable(setup: Setup, shape: Shape, path: int, errors: PathErrors) -> bool:
    """An error beyond a sound one that is gross, or that a run of longer steps does not exceed."""
    is_large = errors.own > _sound_errors(setup, shape, errors)
    if (is_large & (errors.own > _GROSS)).any():
        return True
    if not is_large.any() or shape.steps < FINER * LOOKS:
        return False
    try:
        coarser = setup.simulator.call(
            path_errors, shape.coarser(FINER), setup.reference, path, False
        )
    except (SchemeError, Undecidable):  # such steps may be too long for any method
        return False
    return bool((is_large & (coarser.own < _LEAST_FALL * errors.own)).any())


def _is_worth_a_finer_run(setup: Setup, shape: Shape, path: int, errors: PathErrors) -> bool:
    """It may excuse the error; or it costs little, and helps to explain it."""
    is_cheap = shape.particles * shape.steps <= _CHEAP
    if is_cheap and can_be_fed(setup.model, setup.scheme, shape.finer(FINER)):
        return True
    return not _is_inexcusable(setup, shape, path, errors)


def _sound_parts(setup: Setup, shape: Shape, path: int) -> str:
    """The runs of fewer steps, and of fewer particles, that do not have its error."""

    def is_sound(part: Shape) -> bool:
        with suppress(SchemeError, Undecidable):
            errors = setup.simulator.call(path_errors, part, setup.reference, path, False)
            return bool((errors.own <= _sound_errors(setup, part, errors)).all())
        return False

    shorter = [
        replace(shape, steps=shape.steps // k) for k in _PARTS if shape.steps >= _LEAST_PART * k
    ]
    narrower = [
        replace(shape, particles=shape.particles // k)
        for k in _PARTS
        if shape.particles >= _LEAST_PART * k
    ]
    places = []
    if part := next(filter(is_sound, shorter), None):
        places.append(f"in its first {part.steps} steps")
    if part := next(filter(is_sound, narrower), None):
        places.append(f"with {part.particles} particles")
    return f" No such error shows {', nor '.join(places)}." if places else ""


def _claim(setup: Setup, shape: Shape, path: int, errors: PathErrors, kind: int) -> Measurement:
    own, (where, detail) = float(errors.own[kind]), _KINDS[kind]

    # 1. An error of a few times Euler's is sound.
    most = float(_sound_errors(setup, shape, errors)[kind])
    meaning = (
        f"The run of {shape} is off by {show_share(own)} of the law's spread {where}, where "
        f"Euler's method at this step is off by {show_share(errors.euler[kind])}."
    )

    # 2. So is a larger one that falls with the step as a method's does, unless it is gross.
    if own > most and _is_worth_a_finer_run(setup, shape, path, errors):
        if not can_be_fed(setup.model, setup.scheme, shape.finer(FINER)):
            raise Undecidable(f"{meaning} {_NO_ROOM}")
        finer = setup.simulator.call(path_errors, shape, setup.reference, path, True).own[kind]
        then = (
            f"is off by {show_share(finer)}"
            if finer > _rounding(setup, shape)
            else "agrees with the reference"
        )
        meaning += f" With steps {FINER} times smaller it {then}."
        if _LEAST_FALL * finer <= own <= _MOST_FALL * finer:
            most = max(most, _GROSS[kind])
            meaning += " Take a smaller step."
    return Measurement(
        f"error {where}",
        Estimate.exact(own),
        most=most,
        detail=f"{detail}, as a share of the law's spread",
        meaning=meaning,
    )


def _strays_claim(setup: Setup, shape: Shape, errors: PathErrors) -> Measurement:
    """A few particles may go wrong and leave the bulk alone, as those of a last chunk may."""
    less_accurate = max(errors.own[0] / max(errors.euler[0], 1e-300), 1.0)
    most = _TIMES_EULERS * errors.eulers_worst * less_accurate + _least(setup, shape)
    return Measurement(
        "error of its worst particles",
        Estimate.exact(errors.of_strays),
        most=float(most),
        detail=f"that {strays(shape.particles)} of them exceed, as a share of the law's spread",
        meaning=f"In the run of {shape}, most particles are right, but at least "
        f"{strays(shape.particles)} are off by {show_share(errors.of_strays)} of the law's "
        f"spread. Euler's method leaves none off by more than {show_share(errors.eulers_worst)}.",
    )


def _rounding(setup: Setup, shape: Shape) -> float:
    return (setup.negligible + shape.steps * setup.step_error) / (LEAST_SPREAD * setup.length)


def _least(setup: Setup, shape: Shape) -> float:
    """The error that is always allowed."""
    return _LEAST * shape.dt / setup.scales.time + _rounding(setup, shape)
