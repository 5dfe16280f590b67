"""Moving parameters as far as the model and the code allow, and one step at the new values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.adapters.calling import Caller, Overflow
from mvcheck.adapters.preparation import prepare
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.bias import MOST_BIAS, largest_bias
from mvcheck.experiments.one_step.curves import FAR, NEAR
from mvcheck.experiments.one_step.estimate import estimate_step, held_order, is_suspect, is_wrong
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.parameters.family import Family, Values, candidates
from mvcheck.models.model import Model

SIZES = (NEAR[-1], FAR[1])  # of the probes: the law's own, and one at which a cut-off acts
ROUNDS = 2  # one on either side of each value
_MOST_GROWTH = 100.0  # of the drift or the noise. Beyond it the model's units are no guide
_PERIODIC = 1e-9  # of the drift or the noise: what a whole turn may change by rounding
_VISIBLE, _VISIBLE_IF_BLURRED = 1e-3, 0.05  # of them: the least change in which a slip would show
_EULERS_ORDER = 0.5


@dataclass(frozen=True)
class Variation:
    model: Model
    values: Values  # those that were moved
    refused: tuple[str, ...] = ()  # parameters for which the code raised at every other value


def vary(family: Family, scheme: Scheme, seed: int, names: Sequence[str], round_: int) -> Variation:
    """Moves each in turn to its first candidate that will do. One that has none stays."""
    own = [Probe(family.model, scheme, seed, size) for size in SIZES]
    model, refused = family.model, []
    values: dict[str, float] = {}
    for name in names:
        place, is_refused = list(family.own).index(name), False
        for value in candidates(family.own[name], place, round_, model.parameters.values()):
            moved = family.model_at({**values, name: value})
            if moved is None or not all(_is_as_defined(moved, probe) for probe in own):
                continue
            if is_refused := _refuses(scheme, moved, seed):
                continue
            model, values[name] = moved, value
            break
        if is_refused:
            refused.append(name)
    return Variation(model, values, tuple(refused))


def _is_as_defined(model: Model, own: Probe) -> bool:
    """Wherever the model was at its own values: finite, moderate, inside its domain, periodic."""
    if not own.is_defined:
        return own.size in FAR
    probe, time = Probe(model, own.scheme, own.seed, own.size), own.scales.time
    most_drift = _MOST_GROWTH * (own.units.drift + own.size / time)
    most_noise = _MOST_GROWTH * (own.units.noise + own.size / time**0.5)
    return (
        probe.units.drift <= most_drift
        and probe.units.noise <= most_noise
        and bool(
            probe.scales.bounds.contain(probe.x).all() >= own.scales.bounds.contain(own.x).all()
        )
        and _is_periodic(probe) >= _is_periodic(own)
    )


def _is_periodic(probe: Probe) -> bool:
    definition, time = probe.model.definition, probe.model.time
    if definition.circles is None:
        return True
    turned = probe.x.copy()
    turned[:, ::2, definition.circles.index] += definition.circles.period
    return all(
        _change(coefficient(probe.x, probe.x, time), coefficient(turned, turned, time)) <= _PERIODIC
        for coefficient in (definition.coefficients.drift, definition.coefficients.diffusion)
    )


def _refuses(scheme: Scheme, model: Model, seed: int) -> bool:
    """Code may guard the range for which it was written, and raise outside it."""
    probe = Probe(model, scheme, seed, SIZES[0])
    dt, call = probe.fine_step(), Caller(scheme, probe.model, np.random.default_rng(seed))
    try:
        call(probe.x, dt, np.sqrt(dt) * probe.nodes[1])
    except (SchemeError, UnsupportedModel):
        return True
    return False


def visible(family: Family, scheme: Scheme, seed: int, variation: Variation) -> list[str]:
    """The parameters whose change shows in one step, so that they count as checked."""
    probes = [Probe(variation.model, scheme, seed, size) for size in SIZES]
    is_sharp = scheme.claims.is_exact and not probes[0].is_sampled
    least = _VISIBLE if is_sharp else _VISIBLE_IF_BLURRED

    def shows(name: str, probe: Probe) -> bool:
        back = family.model_at({**variation.values, name: family.own[name]})
        if back is None:
            return True
        back = back.at(probe.model.time)
        pairs = (probe.f, back.drift(probe.x)), (probe.g, back.diffusion(probe.x))
        return not all(_change(*pair) < least for pair in pairs)

    read = [probe for probe in (probes if is_sharp else probes[:1]) if probe.is_defined]
    return [name for name in variation.values if any(shows(name, probe) for probe in read)]


def _change(before: Array, after: Array) -> float:
    return float(np.linalg.norm(after - before) / (np.linalg.norm(before) + np.finfo(float).tiny))


def fresh_variations(
    family: Family, scheme: Scheme, seed: int, names: Sequence[str]
) -> list[Variation]:
    """Others than those of the trial, for a proof."""
    return [vary(family, scheme, seed, names, ROUNDS + round_) for round_ in range(ROUNDS)]


def first_call(model: Model, scheme: Scheme, seed: int) -> Probe:
    """Code that keeps what it was first given must get the model's own values first."""
    probe = Probe(model, scheme, seed, SIZES[0])
    probe.move(probe.fine_step(), probe.random_nodes(1, probe.span))
    return probe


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
