"""Common slips that need no formula to be seen, as candidates for the coefficients of a step.

A candidate is named only if it accounts for the whole error: at every probe, and as exactly as the
step's limit there can be read.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.roots import squared
from mvcheck.experiments.one_step.ito_taylor import own_gradients, own_milstein_term
from mvcheck.experiments.one_step.limits import Limit, are_clearly_wrong
from mvcheck.experiments.one_step.probe import Probe

Term = Callable[[Probe], Array]  # shaped like the probe's own f, g or Milstein term

_MILSTEIN = "Milstein's term, the sum over j and l of (g_j . grad g_l) (dw_j dw_l - [j = l] dt) / 2"
_POINTS, _HALVINGS = 65, 28
_FITTED = 3  # limits, since a periodic coefficient has one value at many times
_FASTEST = 4.0  # pace of a clock


class Cause(NamedTuple):
    sentence: str
    tells_more_than_a_formula: bool = False


class _Exactly(NamedTuple):
    """The step has this in place of the equation's coefficient."""

    term: Term
    sentence: str


class _Multiple(NamedTuple):
    """The step has the equation's coefficient plus c times this, for a c that is fitted."""

    term: Term
    sentence: Callable[[float], str]


Candidate = _Exactly | _Multiple


def known_cause(limits: Sequence[Limit]) -> Cause | None:
    """For limits of one coefficient. The first candidate that fits is the one that tells most."""
    if not are_clearly_wrong(limits):
        return None
    if limits[0].part == "noise" and not any(limit.stated.any() for limit in limits):
        return Cause("The step has noise where the equation has none.")
    candidates = {"drift": _drifts, "noise": _noises, "milstein": _milstein_terms}[limits[0].part]
    for candidate, tells_more in candidates(limits[0].probe):
        if sentence := _if_it_fits(candidate, limits):
            return Cause(sentence, tells_more)
    return _by_component(limits) if limits[0].part == "noise" else None


def _if_it_fits(candidate: Candidate, limits: Sequence[Limit]) -> str | None:
    terms = [limit.shaped(candidate.term(limit.probe)) for limit in limits]
    if isinstance(candidate, _Exactly):
        return candidate.sentence if all(map(Limit.agrees_with, limits, terms)) else None
    multiples = _multiples(limits, terms, by_component=False)
    return None if multiples is None else candidate.sentence(float(multiples[0]))


def _multiples(limits: Sequence[Limit], terms: Sequence[Array], by_component: bool) -> Array | None:
    """The weighted least-squares c in: limit = stated + c term. None unless that fits."""
    axes = (0, 1, 3) if by_component else None
    pairs = list(zip(limits, terms, strict=True))
    products = sum(((m.value - m.stated) * term / m.tolerance**2).sum(axes) for m, term in pairs)
    squares = sum(((term / m.tolerance) ** 2).sum(axes) for m, term in pairs)
    multiples = np.atleast_1d(products / np.maximum(squares, np.finfo(float).tiny))
    fits = all(m.agrees_with(m.stated + multiples[:, None] * term) for m, term in pairs)
    return multiples if fits else None


def times_what_it_should_be(what: str, multiple_in_error: float) -> str:
    """Three digits of the slip, or of the factor if that is smaller."""
    factor = 1 + multiple_in_error
    if abs(factor) < 0.1:
        return f"The {what} is {factor:.3g} times what it should be."
    return f"The {what} is {1 + float(f'{multiple_in_error:.3g}'):.7g} times what it should be."


def _scaled(what: str, term: Term) -> _Multiple:
    return _Multiple(term, lambda multiple: times_what_it_should_be(what, multiple))


def _ranked(
    general: Sequence[Candidate], particular: Sequence[Candidate]
) -> Iterator[tuple[Candidate, bool]]:
    """A general one tells more than the formula that the code has. A particular one does not."""
    yield from ((candidate, True) for candidate in general)
    yield from ((candidate, False) for candidate in particular)


def _drifts(probe: Probe) -> Iterator[tuple[Candidate, bool]]:
    declared = probe.scheme.declaration('law="others"')
    general: list[Candidate] = [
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
        _scaled("drift", lambda p: p.f),
    ]
    particular: list[Candidate] = [
        _Exactly(lambda p: p.f - p.interaction, "The interaction is missing."),
        _scaled("interaction", lambda p: p.interaction),
        _Exactly(
            _alone, "The interaction is missing: each particle takes itself for the whole law."
        ),
        _scaled("interaction with the other particles", lambda p: p.f - _alone(p)),
        _Multiple(
            _ito_correction,
            lambda multiple: (
                f"The drift is off by {multiple / 2:.3g} of g times its derivative. Check for a g "
                "that is taken at a point that depends on dw, or a misplaced Itô correction."
            ),
        ),
    ]
    return _ranked(general, particular)


def _ito_correction(probe: Probe) -> Array:
    return 0.5 * np.einsum("...ijj->...i", own_gradients(probe.model, probe.x))


def _alone(probe: Probe) -> Array:
    return probe.model.drift(probe.x[..., None, :])[..., 0, :]


def _without_self(probe: Probe) -> Array:
    others = np.stack([np.delete(probe.x, i, axis=1) for i in range(probe.x.shape[1])], axis=1)
    return probe.model.drift(probe.x[..., None, :], law=others)[..., 0, :]


def _noises(probe: Probe) -> Iterator[tuple[Candidate, bool]]:
    model = probe.model
    identity, rows = np.eye(model.dimension, model.noise_dimension), np.arange(model.dimension)

    def before(k: int) -> Term:
        return lambda p: p.g * (rows < k)[:, None]

    # These come first: on a small equation, the loss of a part of g looks like no noise at all.
    losses = [
        _Exactly(
            lambda p: p.model.diffusion(p.x, law=np.zeros_like(p.x)),
            "The noise ignores the law: g is taken as if all particles were at 0.",
        ),
        *(
            _Exactly(before(k), f"The components from {model.definition.state[k]} on get no noise.")
            for k in reversed(range(1, model.dimension))
        ),
    ]
    general: list[Candidate] = [
        _Exactly(
            lambda p: 0 * p.g,
            "The noise is missing: a particle's move does not depend on its own dw.",
        ),
        _scaled("noise", lambda p: p.g),
    ]
    particular = [_Exactly(lambda p: np.abs(p.g), "The noise uses |g| in place of g.")]
    if model.definition.takes_any_root:
        general += [
            _Exactly(
                lambda p: squared(p.g),
                "The noise uses the covariance itself, where it needs a root of it.",
            ),
            _Exactly(
                lambda p: p.g.swapaxes(-1, -2),
                "The noise uses the transpose of Cholesky's root, which is no root itself.",
            ),
        ]
    general.append(
        _Exactly(
            lambda p: p.g.sum(axis=-2, keepdims=True),
            "Every component gets the sum of all the components' noise: the diagonal of g was "
            "contracted with dw instead of multiplied by it.",
        )
    )
    if model.dimension == model.noise_dimension:
        losses.insert(
            1, _Exactly(lambda p: p.g * identity, "The noise uses only the diagonal of g.")
        )
        general += [
            _Exactly(lambda p: p.g[..., ::-1], "The entries of dw are reversed."),
            _Exactly(lambda p: p.g.swapaxes(-1, -2), "The noise uses the transpose of g."),
        ]
        particular.insert(0, _Exactly(lambda p: identity, "The noise is dw alone: g is left out."))
    general.append(
        _Exactly(
            lambda p: p.g.sum(axis=-1, keepdims=True) * identity[0],
            "Every component is driven by the first entry of dw.",
        )
    )
    yield from _ranked([], losses)
    yield from _ranked(general, particular)


def _by_component(limits: Sequence[Limit]) -> Cause | None:
    multiples = _multiples(limits, [limit.stated for limit in limits], by_component=True)
    if multiples is None:
        return None
    is_wrong = np.any([m.misfits(m.stated).max(axis=1) > 1 for m in limits], axis=0)
    names = limits[0].probe.model.definition.state
    return Cause(
        " ".join(
            times_what_it_should_be(f"noise of {names[k]}", multiples[k])
            for k in np.flatnonzero(is_wrong)
        )
    )


def milsteins_term(probe: Probe) -> str:
    if probe.model.noise_kind == "law-dependent":
        return f"{_MILSTEIN}, in which the gradient goes through the law too"
    return _MILSTEIN


def _milstein_terms(probe: Probe) -> Iterator[tuple[Candidate, bool]]:
    def diagonal(p: Probe) -> Array:
        return np.einsum("...ijj,...j->...i", own_gradients(p.model, p.x), p.nodes**2 - 1) / 2

    general: list[Candidate] = [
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
        _Multiple(
            lambda p: p.milstein_term,
            lambda multiple: f"Milstein's term is {1 + multiple:.3g} times what it should be.",
        ),
    ]
    return _ranked(general, [])


def wrong_time(limits: Sequence[Limit]) -> str | None:
    """The candidates take the coefficients at the time shift + pace t."""
    wrong = [limit for limit in limits if not limit.agrees_with(limit.stated)]
    if not are_clearly_wrong(wrong):
        return None
    probe = wrong[0].probe
    if probe.model.definition.is_autonomous or not probe.scheme.starts_at_any_time:
        return None

    def misfit(shift: float, pace: float, at: Sequence[Limit]) -> float:
        values = (m.of(m.probe.model, shift + pace * m.probe.model.time) for m in at)
        return max(float(m.misfits(value).max()) for m, value in zip(at, values, strict=True))

    def clocks() -> Iterator[tuple[float, float]]:
        yield 0.0, 0.0
        reach = 2 * max(probe.scales.time, 1.0)
        yield _least(lambda shift: misfit(shift, 1.0, wrong[:_FITTED]), reach), 1.0
        yield 0.0, _least(lambda pace: misfit(0.0, pace, wrong[:_FITTED]), _FASTEST)

    for shift, pace in clocks():
        if misfit(shift, pace, limits) <= 1:
            start = probe.model.time
            advice = "A stage lies at t + c dt."
            if pace == 0:
                advice = "The clock stands still, or starts afresh."
            return (
                f"The stage time is wrong: a step that starts at t = {start:.4g} takes the "
                f"coefficients at t = {shift + pace * start:.4g}, however small it is. {advice}"
            )
    return None


def _least(function: Callable[[float], float], reach: float) -> float:
    """Where it is least, within `reach` of 0: on a fine grid, and then on ever closer ones."""
    best = min(np.linspace(-reach, reach, _POINTS), key=function)
    width = 2 * reach / (_POINTS - 1)
    for _ in range(_HALVINGS):
        width /= 2
        best = min((best, best - width, best + width), key=function)
    return float(best)
