"""Common slips that need no formula to be seen, as candidates for the coefficients of a step.

A candidate is named only if it accounts for the whole error: at every probe, and as exactly as the
step's limit there can be read.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.roots import squared
from mvcheck.experiments.one_step.ito_taylor import own_gradients, own_milstein_term
from mvcheck.experiments.one_step.limits import Limit, are_clearly_wrong
from mvcheck.experiments.one_step.probe import Probe

Term = Callable[[Probe], Array]  # shaped like the probe's own f, g or Milstein term

_MILSTEIN = "Milstein's term, the sum over j and l of (g_j . grad g_l) (dw_j dw_l - [j = l] dt) / 2"


class Cause(NamedTuple):
    sentence: str
    is_general: bool = True  # it tells more than the formula that the code has would


class _Exactly(NamedTuple):
    """The step has this in place of the equation's coefficient."""

    term: Term
    sentence: str
    is_general: bool = True


class _Scaled(NamedTuple):
    """The step has a multiple of this term of the coefficient, which is fitted."""

    term: Term
    name: str
    is_general: bool = True


Candidate = _Exactly | _Scaled


def known_cause(limits: Sequence[Limit]) -> Cause | None:
    """For limits of one coefficient. The first candidate that fits is the one that tells most."""
    if not are_clearly_wrong(limits):
        return None
    if limits[0].part == "noise" and not any(limit.stated.any() for limit in limits):
        return Cause("The step has noise where the equation has none.")
    candidates = {"drift": _drifts, "noise": _noises, "milstein": _milstein_terms}[limits[0].part]
    for candidate in candidates(limits[0].probe):
        terms = [limit.shaped(candidate.term(limit.probe)) for limit in limits]
        if isinstance(candidate, _Exactly):
            if all(map(Limit.agrees_with, limits, terms)):
                return Cause(candidate.sentence, candidate.is_general)
        elif (multiple := _multiple(limits, terms)) is not None:
            return Cause(times_what_it_should_be(candidate.name, multiple), candidate.is_general)
    return None


def _multiple(limits: Sequence[Limit], terms: Sequence[Array]) -> float | None:
    """The weighted least-squares c in: limit = stated + c term. None unless that fits."""
    pairs = list(zip(limits, terms, strict=True))
    products = sum(((m.value - m.stated) * term / m.tolerance**2).sum() for m, term in pairs)
    squares = sum(((term / m.tolerance) ** 2).sum() for m, term in pairs)
    multiple = float(products / max(squares, np.finfo(float).tiny))
    return multiple if all(m.agrees_with(m.stated + multiple * term) for m, term in pairs) else None


def times_what_it_should_be(what: str, multiple_in_error: float) -> str:
    """Three digits of the slip, or of the factor if that is smaller."""
    factor = 1 + multiple_in_error
    if abs(factor) < 0.1:
        return f"{what} is {factor:.3g} times what it should be."
    return f"{what} is {1 + float(f'{multiple_in_error:.3g}'):.7g} times what it should be."


def _drifts(probe: Probe) -> list[Candidate]:
    declared = probe.scheme.declaration('law="others"')
    return [
        _Exactly(lambda p: 0 * p.f, "The drift is missing."),
        _Exactly(
            lambda p: p.model.drift(p.x, law=p.x.reshape(1, -1, p.x.shape[-1])),
            "The law pools all the independent systems: average over axis -2 alone.",
        ),
        _Exactly(
            _without_self,
            "Each particle is left out of its own law, as in a sum over j != i divided by M - 1. "
            f"The mean-field limit is the same. If that is meant, declare it: {declared}",
        ),
        _Exactly(  # a law of another size is not the system's own, and so leaves no particle out
            lambda p: p.model.drift(p.x, law=np.tile(p.x, (1, 2, 1))),
            'Each particle is in its own law, but law = "others" says that it is left out.',
        ),
        _Exactly(
            lambda p: p.f + _ito_correction(p),
            "The drift is off by half of g times its derivative, as when a Stratonovich method, "
            "such as Heun's, is given Itô's drift. `model.drift` is always Itô's.",
        ),
        _Exactly(
            lambda p: p.f - _ito_correction(p),
            "The drift is short of half of g times its derivative, as when an Itô method, such as "
            "Euler's, is given Stratonovich's drift.",
        ),
        _Scaled(lambda p: p.f, "The drift"),
        _Exactly(lambda p: p.f - p.interaction, "The interaction is missing.", is_general=False),
        _Scaled(lambda p: p.interaction, "The interaction", is_general=False),
        _Exactly(
            lambda p: p.model.drift(p.x[..., None, :])[..., 0, :],
            "The interaction is missing: each particle takes itself for the whole law.",
            is_general=False,
        ),
        _Exactly(
            lambda p: p.model.at(0.0).drift(p.x),
            "The drift is that of t = 0 at every time. Check that the time is passed on.",
            is_general=False,
        ),
    ]


def _ito_correction(probe: Probe) -> Array:
    return 0.5 * np.einsum("...ijj->...i", own_gradients(probe.model, probe.x))


def _without_self(probe: Probe) -> Array:
    others = np.stack([np.delete(probe.x, i, axis=1) for i in range(probe.x.shape[1])], axis=1)
    return probe.model.drift(probe.x[..., None, :], law=others)[..., 0, :]


def _noises(probe: Probe) -> list[Candidate]:
    model = probe.model
    candidates: list[Candidate] = [
        # This comes first: on a small equation, it may look like no noise at all.
        _Exactly(
            lambda p: p.model.diffusion(p.x, law=np.zeros_like(p.x)),
            "The noise ignores the law: g is taken as if all particles were at 0.",
            is_general=False,
        ),
        _Exactly(
            lambda p: 0 * p.g,
            "The noise is missing: a particle's move does not depend on its own dw.",
        ),
        _Scaled(lambda p: p.g, "The noise"),
        _Exactly(
            lambda p: p.g.sum(axis=-2, keepdims=True),
            "Every component gets the sum of all the components' noise: the diagonal of g was "
            "contracted with dw instead of multiplied by it.",
        ),
        _Exactly(
            lambda p: p.model.at(0.0).diffusion(p.x),
            "The noise is that of t = 0 at every time. Check that the time is passed on.",
            is_general=False,
        ),
    ]
    if model.definition.takes_any_root:
        sentence = "The noise uses the covariance itself, where it needs a root of it."
        candidates.append(_Exactly(lambda p: squared(p.g), sentence))
    if model.dimension == model.noise_dimension:
        identity = np.eye(model.dimension)
        candidates += [
            _Exactly(lambda p: p.g * identity, "The noise uses only the diagonal of g."),
            _Exactly(lambda p: p.g[..., ::-1], "The entries of dw are reversed."),
            _Exactly(lambda p: p.g.swapaxes(-1, -2), "The noise uses the transpose of g."),
        ]
    return candidates


def milsteins_term(probe: Probe) -> str:
    if probe.model.noise_kind == "law-dependent":
        return f"{_MILSTEIN}, in which the gradient goes through the law too"
    return _MILSTEIN


def _milstein_terms(probe: Probe) -> list[Candidate]:
    def diagonal(p: Probe) -> Array:
        return np.einsum("...ijj,...j->...i", own_gradients(p.model, p.x), p.nodes**2 - 1) / 2

    return [
        _Exactly(
            lambda p: 0 * p.milstein_term,
            f"Order 1 needs {milsteins_term(probe)}. The step has no such term.",
        ),
        _Exactly(
            lambda p: own_milstein_term(p.model, p.x, p.nodes),
            "Milstein's term lacks its part through the law (Lions's derivative): the noise moves "
            "the law, and g with it. Differentiate g along the move of all the particles.",
        ),
        _Exactly(
            diagonal,
            "The terms dw_j dw_l with j != l are missing. The step has only those in dw_j^2, "
            "which is enough for diagonal noise and not for this one.",
        ),
        _Scaled(lambda p: p.milstein_term, "Milstein's term"),
    ]
