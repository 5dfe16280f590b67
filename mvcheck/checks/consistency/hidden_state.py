"""What a call gives does not depend on the calls before it.

The sequences of calls are fixed and exhaustive, and not generated: what the code keeps cannot be
reset, so a sequence could be neither replayed nor shrunk.
"""

from contextlib import suppress
from typing import NamedTuple

from mvcheck.adapters.loading import is_builtin
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.check import Evidence, no_faults
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.call_history import (
    ProbeAfter,
    aged_noise_error,
    change_after_another_call,
)
from mvcheck.experiments.one_step.estimate import held_order, is_wrong
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.parameters.family import Family
from mvcheck.experiments.parameters.variation import first_call, held_at, vary
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_REORDERING = 1e-7  # of the move: more than a sum in another order gives
_ROUNDINGS = 8  # two calls of four steps
_AGE = 10_001  # steps: just beyond a round size of a buffer
_AGED_NOISE_TOLERANCE = 0.1  # a noise that has run out or wrapped round is off by 1 or more
LEAK = (
    "State leaks from one call to the next: the same start with the same random numbers gives "
    "another result after another call. Set up inside the function whatever it keeps in a global, "
    "an attribute or a default argument."
)


def leaks(setup: Setup) -> Evidence:
    """For code whose random numbers all come from us, the same call gives the same result."""
    if not setup.scheme.is_seeded:
        return Evidence([])
    return Evidence([no_faults("leaks between calls", setup.simulator.call(leaks_state), LEAK)])


def leaks_state(model: Model, scheme: Scheme, seed: int) -> bool:
    if not scheme.is_seeded or not (probe := Probe(model, scheme, seed, 1.0)).is_defined:
        return False
    change, move = change_after_another_call(probe)
    return change > _REORDERING * move + _ROUNDINGS * probe.rounding


def aged_noise(setup: Setup) -> Evidence:
    """A step with a memory has the right noise after many others. A loop has its long calls."""
    if setup.scheme.runs_own_loop or not (setup.strong_order and setup.scheme.remembers):
        return Evidence([])
    claim = Measurement(
        f"error of the noise after {_AGE} steps",
        Estimate.exact(setup.simulator.call(aged_noise_error, _AGE)),
        most=_AGED_NOISE_TOLERANCE,
        meaning=f"The noise is right at first but not after {_AGE} steps. Look for something in "
        "the scheme's memory that runs out or wraps round.",
    )
    return Evidence([claim])


class _Change(NamedTuple):
    name: str
    before: float
    after: float


def sweep(setup: Setup) -> Evidence:
    """A step is right when one parameter alone has changed since the last call.

    Code that caches its coefficients under a key that lacks it is right at every other test.
    """
    if is_builtin(setup.scheme) or not setup.scheme.parameters:
        return Evidence([])
    tried, wrong = setup.simulator.call(_first_wrong_change)
    if not tried:
        return Evidence([])
    meaning = ""
    if wrong:
        meaning = (
            f"One step is wrong at {wrong.name} = {wrong.after:g}, after a call that differs only "
            f"by {wrong.name} = {wrong.before:g}. Look for what the code keeps between calls, such "
            f"as coefficients that are cached without {wrong.name} in their key."
        )
    claim = no_faults(
        "wrong steps in a sweep of the parameters",
        wrong is not None,
        meaning,
        detail="each parameter is changed alone between two calls",
    )
    return Evidence([claim])


def _first_wrong_change(model: Model, scheme: Scheme, seed: int) -> tuple[int, _Change | None]:
    """And how many changes the code took."""
    family = Family(model)
    own = first_call(model, scheme, seed)
    names, tried = family.reached_by(scheme.parameters), 0
    values = vary(family, scheme, seed, names, 1).values
    for name, value in (values or vary(family, scheme, seed, names, 0).values).items():
        if (changed := family.model_at({name: value})) is None:
            continue
        with suppress(SchemeError, UnsupportedModel):  # the code may guard its range
            held = held_at(changed, family.model, scheme)
            probe = ProbeAfter(changed, held, own)
            if probe.is_defined and is_wrong(probe, held_order(held)):
                return tried + 1, _Change(name, family.own[name], value)
            tried += probe.is_defined
    return tried, None
