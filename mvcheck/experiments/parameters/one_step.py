"""Whether one step is right on a variant of the model."""

from dataclasses import replace

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.preparation import prepare
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.experiments.one_step.bias import MOST_BIAS, largest_bias
from mvcheck.experiments.one_step.estimate import estimate_step, held_order, is_suspect, is_wrong
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.parameters.variation import SIZES
from mvcheck.models.model import Model

_EULERS_ORDER = 0.5


def held_at(variant: Model, own: Model, scheme: Scheme) -> Scheme:
    """The scheme as it is judged at other values.

    Its draws may be others, as a noise that was 0 had none. And an order that it claims for
    additive noise is not asked of it where a value makes the noise multiplicative.
    """
    if isinstance(scheme.step, Solver) and _live_noises(variant, scheme) != _live_noises(
        own, scheme
    ):
        unwired = replace(scheme, step=replace(scheme.step, wiring=None))
        scheme = prepare(variant, unwired).applied_to(unwired)
    if (scheme.claims.strong_order or 0) > _EULERS_ORDER and _structure(variant) != _structure(own):
        scheme = replace(scheme, claims=replace(scheme.claims, strong_order=_EULERS_ORDER))
    return scheme


def _structure(model: Model) -> tuple[str, bool]:
    return model.noise_kind, model.analysis.noise_commutes


def _live_noises(model: Model, scheme: Scheme) -> list[bool]:
    g = Probe(model, scheme, 0, SIZES[0]).g
    return [bool(g[..., column].any()) for column in range(model.noise_dimension)]


def is_wrong_on(model: Model, scheme: Scheme, seed: int) -> bool:
    """By the rules of `consistency`, on fewer probes."""
    near, far = (Probe(model, scheme, seed, size) for size in SIZES)
    order = held_order(scheme)
    try:
        if is_wrong(near, order):
            return True
    except Overflow:
        return True
    if near.is_sampled:
        return largest_bias(near).size > MOST_BIAS
    try:
        if not (far.is_defined and is_suspect(far, order)):
            return False
        return estimate_step(far).is_faulty
    except Overflow:  # from far out, that is for the moment bounds to judge
        return False
