"""Naming what is wrong with the term that order 1 needs."""

import math

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.probe import Probe

_TERM = "Milstein's term, the sum over j and l of (g_j . grad g_l) (dw_j dw_l - [j = l] dt) / 2"
_UNEXPLAINED = 0.03  # of the error: the term is read at one step, where higher ones leave a trace


def diagnose_milstein(probe: Probe) -> str:
    if probe.levy_area > 1e-6 * probe.rms(probe.milstein_term):
        return (
            "The noise of this model does not commute, so no scheme can have order 1 from dw "
            "alone. Claim order 1/2, or refuse the model with mvcheck.UnsupportedModel."
        )
    dt = probe.scales.time * 2.0**-24
    # Terms that are even in dw: taming and truncation of g dw leave them alone.
    noise = probe.respond(dt, probe.nodes)
    own = (noise + np.roll(noise, len(noise) // 2, axis=0)) / (2 * math.sqrt(dt))
    term = probe.milstein_term
    if not probe.rms(term) > 0:
        return "The step has a term in dw^2, and on this noise order 1 needs none."

    def is_it(candidate: Array) -> bool:
        return probe.rms(own - candidate) <= _UNEXPLAINED * probe.rms(own - term)

    squares = np.einsum("...ijj,...j->...i", probe.gradients, probe.nodes**2 - 1) / 2
    factor = float(np.vdot(own, term) / np.vdot(term, term))
    causes = [
        (0 * term, f"Order 1 needs {_TERM}. The step has no such term."),
        (
            squares,
            "The terms dw_j dw_l with j != l are missing. The step has only those in dw_j^2, "
            "which is enough for diagonal noise and not for this one.",
        ),
        (factor * term, f"Milstein's term is {factor:.3g} times what it should be."),
    ]
    other = f"The step's terms in dw^2 are not {_TERM}."
    return next((sentence for candidate, sentence in causes if is_it(candidate)), other)
