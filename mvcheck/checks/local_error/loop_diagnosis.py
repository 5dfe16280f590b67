"""Faults of a loop that spoil even a short call: a wrong count of steps, and state that leaks."""

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.notation import counted

_SPANS = (3, 6)
_LEAK = 1e-7  # of the move: more than a sum in another order gives


def miscounted_steps(probe: Probe) -> str | None:
    if not probe.scheme.runs_own_loop or not probe.rms(probe.f):
        return None
    surplus = []
    for span in _SPANS:
        longer = Probe(probe.model, probe.scheme, probe.seed, probe.size, 4, span)
        try:
            drift = longer.read(longer.fine_step(), 64).drift
        except SchemeError:
            return None
        surplus.append(span * (np.vdot(drift, longer.f) / np.vdot(longer.f, longer.f) - 1))
    extra = round(surplus[0]) if np.isfinite(surplus).all() else 0
    if not extra or np.abs(np.subtract(surplus, extra)).max() > 0.15:
        return None
    return (
        f"The loop takes {counted(abs(extra), 'step')} too "
        f"{'many' if extra > 0 else 'few'}: asked for {_SPANS[-1]} steps, it takes "
        f"{_SPANS[-1] + extra}."
    )


def leaked_state(probe: Probe) -> str | None:
    """For code whose random numbers all come from us, the same call must give the same result."""
    if not probe.scheme.is_seeded:
        return None
    dt = probe.scales.time / 128
    dw = np.sqrt(dt) * probe.random_nodes(1, 4)[:, 0].swapaxes(0, 1)

    def call(system: int) -> Array:
        caller = Caller(probe.scheme, probe.model, np.random.default_rng(probe.seed))
        return caller.finite(probe.x[[system]], dt, dw[[system]]) - probe.x[[system]]

    *_, first, _, again = map(call, (0, 0, 1, 0))
    if probe.rms(again - first) <= _LEAK * probe.rms(first) + 8 * probe.rounding:
        return None
    return (
        "State leaks from one call to the next: the same start with the same random numbers gives "
        "another result after another call. Set up inside the function whatever it keeps in a "
        "global, an attribute or a default argument."
    )
