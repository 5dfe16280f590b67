"""Naming what is wrong with the term that order 1 needs."""

import math

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.one_step.ito_taylor import (
    levy_area,
    own_gradients,
    own_levy_area,
    own_milstein_term,
)
from mvcheck.experiments.one_step.probe import Probe

_TERM = "Milstein's term, the sum over j and l of (g_j . grad g_l) (dw_j dw_l - [j = l] dt) / 2"
_THROUGH_THE_LAW = ", in which the gradient goes through the law too"
_LACKS_LIONS = (
    "Milstein's term lacks its part through the law (Lions's derivative): the noise moves the law, "
    "and g with it. Differentiate g along the move of all the particles."
)
_CLAIM_LESS = (
    "Claim order 1/2, draw the areas from `rng`, or refuse the model with mvcheck.UnsupportedModel."
)
_OWN_SHARE = 0.5  # of the Levy areas. With more, the law is not what they come from
_FEW, _TIMES_MORE = 4, 4  # particles, between which the areas are compared
_FALLS = 0.75  # over that many, the areas either fall to about a half or stay
_UNEXPLAINED = 0.03  # of the error: the term is read at one step, where higher ones leave a trace


def diagnose_milstein(probe: Probe) -> str:
    if probe.levy_area > 1e-6 * probe.rms(probe.milstein_term):
        return _needs_levy_areas(probe)
    dt = probe.scales.time * 2.0**-24
    # Terms that are even in dw: taming and truncation of g dw leave them alone.
    noise = probe.respond(dt, probe.nodes)
    own = (noise + np.roll(noise, len(noise) // 2, axis=0)) / (2 * math.sqrt(dt))
    term = probe.milstein_term
    if not probe.rms(term) > 0:
        return "The step has a term in dw^2, and on this noise order 1 needs none."

    def is_it(candidate: Array) -> bool:
        return probe.rms(own - candidate) <= _UNEXPLAINED * probe.rms(own - term)

    gradients = own_gradients(probe.model, probe.x)
    squares = np.einsum("...ijj,...j->...i", gradients, probe.nodes**2 - 1) / 2
    factor = float(np.vdot(own, term) / np.vdot(term, term))
    whole = _TERM + (_THROUGH_THE_LAW if probe.model.noise_kind == "law-dependent" else "")
    causes = [
        (0 * term, f"Order 1 needs {whole}. The step has no such term."),
        (own_milstein_term(probe.model, probe.x, probe.nodes), _LACKS_LIONS),
        (
            squares,
            "The terms dw_j dw_l with j != l are missing. The step has only those in dw_j^2, "
            "which is enough for diagonal noise and not for this one.",
        ),
        (factor * term, f"Milstein's term is {factor:.3g} times what it should be."),
    ]
    other = f"The step's terms in dw^2 are not {whole}."
    return next((sentence for candidate, sentence in causes if is_it(candidate)), other)


def _needs_levy_areas(probe: Probe) -> str:
    if probe.rms(own_levy_area(probe.model, probe.x)) > _OWN_SHARE * probe.levy_area:
        return (
            "The noise of this model does not commute, so no scheme can have order 1 from dw "
            f"alone. {_CLAIM_LESS}"
        )
    few = probe.x[:, :_FEW]
    more = np.tile(few, (1, _TIMES_MORE, 1))
    areas = [probe.rms(levy_area(probe.model, x)) for x in (few, more)]
    if areas[1] < _FALLS * areas[0]:
        left = "like sqrt(dt / M), so in a large system coarse steps may still show order 1"
    else:
        left = "like sqrt(dt), and does not fall with M"
    return (
        "The noise depends on the law, which each Brownian motion moves. Order 1 then needs the "
        "Levy areas between the motions of the system, which dw does not determine. The error "
        f"that they leave goes {left}. {_CLAIM_LESS}"
    )
