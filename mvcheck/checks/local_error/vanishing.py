"""A step of 2^-80 must leave the state alone, or at least move it less than one of 2^-50."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.probe import Probe
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model
from mvcheck.schemes.loading import Scheme

STILL = 5e-9  # of the state. Single precision moves it 5 times as much
_SIZES = (1.0, 10.0, 100.0, 1000.0)


def vanishing_step(model: Model, scheme: Scheme, seed: int) -> tuple[float, str]:
    """The move that stays, relative to the state, and what it points to if it is a fault."""
    worst = 0.0
    for size in _SIZES:
        probe = Probe(model, scheme, seed, size)
        if not probe.is_defined:
            continue
        still = np.zeros((1, 1, *probe.nodes.shape[1:]))
        try:
            moves = [probe.move(model.analysis.scales.time * 2.0**-k, still)[0] for k in (50, 80)]
        except SchemeError:  # no scheme is bound to work at such steps
            continue
        small, tiny = (probe.rms(move) / probe.rms(probe.x) for move in moves)
        if tiny <= STILL:
            worst = max(worst, tiny)
        elif tiny > (1 - 1e-7) * small:
            return tiny, _cause(probe, moves[1], tiny)
    return worst, ""


def _cause(probe: Probe, move: Array, relative: float) -> str:
    def is_it(candidate: Array) -> bool:
        return probe.rms(move - candidate) < 1e-3 * probe.rms(move)

    if is_it(-probe.x):
        return "The step returns only the increment. It must return the new state."
    if is_it(probe.f):
        return "The drift is not multiplied by dt."
    if relative < 1e-3:
        return (
            f"Precision is lost: however small the step, it moves the state by {relative:.1g} of "
            "its size, as rounding to a shorter float does. Small steps drown in this."
        )
    distance = probe.size * float(np.linalg.norm(probe.model.analysis.scales.length))
    inwards = probe.rms(probe.x + move - probe.model.centre) < probe.rms(
        probe.x - probe.model.centre
    )
    return (
        f"With dw = 0 and however small a dt, the step moves states of size {distance:.3g} by "
        f"{relative:.2g} of their size"
        + ", as a truncation does whose radius does not grow" * (inwards and probe.size > 1)
        + "."
    )
