"""Code that keeps something from step to step must refresh the law and the time as it goes."""

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model

Faults = dict[tuple[str, ...], str]  # what is left stale, and its diagnosis
LATE_HORIZONS = 16  # to which coefficients are tried. One may be a small part of their period
_STEPS = 256
_NEARER = 4.0  # times nearer to a faulty loop than to the right one, the scheme is taken for it
_DISTINCT = 1e-3  # lengths, by which the two loops must differ
_COPIES, _SYSTEMS = 8, 64  # for a scheme that is judged in law
_STILL_CLOCK = "The clock stands still: every step of the loop takes the {} at the loop's start."
_OF_THE_LAW: Faults = {
    ("law",): "The law is computed once, at the start of the loop, and never again."
}
_OF_THE_TIME: Faults = {
    ("drift", "noise"): _STILL_CLOCK.format("coefficients"),
    ("drift",): _STILL_CLOCK.format("drift"),
    ("noise",): _STILL_CLOCK.format("diffusion"),
}


def remembers(scheme: Scheme) -> bool:
    return "memory" in scheme.extras or scheme.runs_own_loop


def stale_quantity(setup: Setup) -> str:
    """What it leaves stale, as a sentence. Empty if nothing."""
    return setup.simulator.call(_stale_quantity) if remembers(setup.scheme) else ""


def _stale_quantity(model: Model, scheme: Scheme, seed: int) -> str:
    probe, horizon = Probe(model, scheme, seed, 1.0), model.analysis.horizon
    if not probe.is_defined:
        return ""
    # The law moves fastest at first, and the coefficients need time to change.
    found = _nearest_fault(probe, horizon.unit / 4, _STEPS, _OF_THE_LAW)
    if found or model.definition.is_autonomous:
        return found
    return _nearest_fault(probe, horizon.time, 4 * _STEPS, _OF_THE_TIME)


def _nearest_fault(probe: Probe, span: float, steps: int, faults: Faults) -> str:
    """Holds a long call against Euler's loop, with each of the faults and with none."""
    model, rng = probe.model, np.random.default_rng(probe.seed)
    is_strong = bool(probe.scheme.claims.strong_order)
    x = probe.x if is_strong else np.tile(probe.x, (_SYSTEMS // 2, _COPIES, 1))
    dt = span / steps * (1 if is_strong else 2)
    dw = np.sqrt(dt) * model.definition.normals(rng, (len(x), steps, x.shape[1]))

    def seen(state: Array) -> Array:
        """Paths or, in law, the mean of each of the two clouds."""
        places = probe.scales.coordinates(state) / probe.scales.of_coordinates(probe.scales.length)
        return places if is_strong else places.reshape(-1, 2, *places.shape[1:]).mean(axis=(0, 2))

    def euler(*stale: str) -> Array:
        y = x
        for step in range(steps):
            now, law = model.at(model.time + step * dt), x if "law" in stale else y
            f = (model if "drift" in stale else now).drift(y, law)
            noise = (model if "noise" in stale else now).noise(y, dw[:, step], law)
            y = probe.scales.bounds.reflected(y + f * dt + noise)
        return seen(y)

    with np.errstate(all="ignore"):
        try:
            own, right = seen(Caller(probe.scheme, model, rng).finite(x, dt, dw)), euler()
        except SchemeError:  # which is for the longer runs to report
            return ""
        least = _DISTINCT if is_strong else 6 / np.sqrt(x.size / 2 / model.dimension)
        for stale, sentence in faults.items():
            wrong = euler(*stale)
            apart, off, near = (
                np.abs(a - b).max() for a, b in ((wrong, right), (own, right), (own, wrong))
            )
            if apart > least and _NEARER * near < off:
                return sentence
    return ""
