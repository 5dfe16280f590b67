"""Code that keeps something from step to step must refresh the law and the time as it goes."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.probe import Probe
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model
from mvcheck.schemes.calling import Caller
from mvcheck.schemes.scheme import Scheme

_STEPS = 256
_SHARE = 0.25  # of the horizon's unit
_NEARER = 4.0  # times nearer to a faulty loop than to the right one, the scheme is taken for it
_DISTINCT = 1e-3  # lengths, by which the two loops must differ
_COPIES, _SYSTEMS = 8, 64  # for a scheme that is judged in law
_STALE = {
    "law": "The law is computed once, at the start of the loop, and never again.",
    "time": "The clock stands still: every step of the loop takes the coefficients at its start.",
}


def stale_quantity(model: Model, scheme: Scheme, seed: int) -> str:
    """Holds a long call against Euler's loop with each of them left stale. Empty if none fits."""
    probe, rng = Probe(model, scheme, seed, 1.0), np.random.default_rng(seed)
    if not probe.is_defined:
        return ""
    is_strong, model = bool(scheme.claims.strong_order), probe.model
    x = probe.x if is_strong else np.tile(probe.x, (_SYSTEMS // 2, _COPIES, 1))
    dt = model.analysis.horizon.unit * _SHARE / _STEPS * (1 if is_strong else 2)
    dw = np.sqrt(dt) * model.definition.normals(rng, (len(x), _STEPS, x.shape[1]))

    def seen(state: Array) -> Array:
        """Paths or, in law, the mean of each of the two clouds."""
        places = probe.scales.coordinates(state) / probe.scales.of_coordinates(probe.scales.length)
        return places if is_strong else places.reshape(-1, 2, *places.shape[1:]).mean(axis=(0, 2))

    def euler(stale: str) -> Array:
        y = x
        for step in range(_STEPS):
            now = model.at(model.time + step * dt * (stale != "time"))
            law = x if stale == "law" else y
            y = probe.scales.bounds.reflected(
                y + now.drift(y, law) * dt + now.noise(y, dw[:, step], law)
            )
        return seen(y)

    with np.errstate(all="ignore"):
        try:
            own, right = seen(Caller(scheme, model, rng).finite(x, dt, dw)), euler("")
        except SchemeError:  # which is for the longer runs to report
            return ""
        least = _DISTINCT if is_strong else 6 / np.sqrt(x.size / 2 / model.dimension)
        for stale, sentence in _STALE.items():
            wrong = right if stale == "time" and model.definition.is_autonomous else euler(stale)
            apart, off, near = (
                np.abs(a - b).max() for a, b in ((wrong, right), (own, right), (own, wrong))
            )
            if apart > least and _NEARER * near < off:
                return sentence
    return ""
