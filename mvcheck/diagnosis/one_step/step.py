"""From the estimates of a wrong step to its cause: a common slip, a formula, or the symptoms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.hidden_state import LEAK, leaks_state
from mvcheck.checks.consistency.in_law import (
    bias_claim,
    mean_claim,
    measure_bias,
    measure_noise_mean,
)
from mvcheck.checks.consistency.local_error import speed_claims
from mvcheck.diagnosis.explanation import Explanation
from mvcheck.diagnosis.loop import miscount
from mvcheck.diagnosis.naming.naming import name_equation
from mvcheck.diagnosis.one_step import symptoms
from mvcheck.diagnosis.one_step.causes import known_cause, milsteins_term
from mvcheck.equations.calculus import ONE, plus
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.curves import NEAR, ORDER_TOLERANCE
from mvcheck.experiments.one_step.estimate import StepEstimate
from mvcheck.experiments.one_step.ito_taylor import levy_area, own_levy_area
from mvcheck.experiments.one_step.local_error import STILL, LocalError, measure_local_error
from mvcheck.experiments.one_step.probe import PARTS, Part, Probe
from mvcheck.experiments.one_step.sampling import MOST_MEAN
from mvcheck.models.model import Model, model_of

_CLAIM_LESS = (
    "Claim order 1/2, draw the areas from `rng`, or refuse the model with mvcheck.UnsupportedModel."
)
_OWN_SHARE = 0.5  # of the Levy areas. With more, the law is not what they come from
_FEW, _TIMES_MORE = 4, 4  # particles, between which the areas are compared
_FALLS = 0.75  # over that many, the areas either fall to about a half or stay


def diagnose_step(model: Model, scheme: Scheme, seed: int, found: LocalError) -> Explanation:
    """A task for a worker."""
    # 1. These would mislead every finer diagnosis.
    if leaks_state(model, scheme, seed):
        return Explanation([LEAK])
    if found.jump.share > STILL:
        probe = Probe(model, scheme, seed, found.jump.size)
        return Explanation([symptoms.of_jump(probe, found.jump.share)])
    if found.wrong_equation and found.is_sampled:
        mean = measure_noise_mean(model, scheme, seed, found.sizes.pack)
        if mean.excess > MOST_MEAN:
            return Explanation([mean_claim(mean).meaning])

    # 2. Clouds of the law's own size tell most.
    estimates = sorted(
        found.estimates(model, scheme, seed), key=lambda e: abs(np.log(e.probe.size))
    )
    if found.wrong_equation:
        return _of_wrong_equation(estimates)

    # 3. The equation is right, and its noise may be approached at order 1/2 where 1 is claimed.
    slowest = min((c.order for c in found.near("noise") if c.order is not None), default=1.0)
    if (
        0.5 - ORDER_TOLERANCE
        < slowest
        < min(scheme.claims.strong_order or 0, 1) - found.order_tolerance
    ):
        return Explanation([_of_milsteins_term(estimates[0])])
    return Explanation()


def sentences_on(model: Model, scheme: Scheme, seed: int) -> list[str]:
    """For a step that a search has found wrong on this model. It is measured again, whole."""
    found = measure_local_error(model, scheme, seed)
    if sentences := diagnose_step(model, scheme, seed, found).sentences:
        return list(sentences)
    claims = speed_claims(found, scheme.claims)
    if found.is_sampled:
        claims.append(mean_claim(measure_noise_mean(model, scheme, seed, 1)))
        claims.append(bias_claim(measure_bias(model, scheme, seed, 1)))
    return [claim.meaning for claim in claims if not claim.accepts(claim.estimate.value)][:1]


def _of_wrong_equation(estimates: Sequence[StepEstimate]) -> Explanation:
    faults = {
        part: faulty
        for part in PARTS
        if (faulty := [e for e in estimates if part in e.curves and e.curves[part].is_faulty])
    }
    probe = next(estimate.probe for estimate in estimates if estimate.is_faulty)

    # 1. A fault in the stepping would mislead all that follows.
    losses = (symptoms.lost_steps(e.probe, e.curves[p]) for p in faults for e in faults[p])
    if cause := next(filter(None, losses), None) or miscount(probe.model, probe.scheme, probe.seed):
        return Explanation([cause])

    # 2. The candidates, from the coefficients that the step has in the limit dt = 0.
    every_limit = [estimate.limit(part) for estimate in estimates for part in estimate.curves]
    limits = [limit for limit in every_limit if limit.is_settled]
    causes: dict[Part, str] = {}
    for part, faulty in faults.items():
        settled = [limit for limit in limits if limit.part == part]
        # Far out the noise may have no limit, but a wrong drift anywhere must be accounted for.
        needed = {fault.probe for fault in (faulty if part == "drift" else faulty[:1])}
        if needed <= {limit.probe for limit in settled} and (known := known_cause(settled)):
            causes[part] = known.sentence

    # 3. A formula, unless the code takes its coefficients from the model and so has none to mend.
    is_explained = bool(causes) and _follows_the_model(probe)
    has_limit = all(limit.is_settled for limit in every_limit if limit.probe.size in NEAR)
    if has_limit and not is_explained and (named := name_equation(limits)):
        return named

    # 4. What is seen.
    sentences = []
    if "drift" in faults and (
        "noise" not in faults or any(fault.curves["drift"].settled for fault in faults["drift"])
    ):
        sentences += symptoms.of_drift(faults["drift"], causes.get("drift"))
    if "noise" in faults:
        sentences += symptoms.of_noise(faults["noise"][0], causes.get("noise"))
    return Explanation(sentences)


def _follows_the_model(probe: Probe) -> bool:
    """Whether the code moves otherwise when it is handed an equation with another drift."""
    model = probe.model
    if not probe.scheme.reads_model or not (equation := model.definition.coefficients.equation):
        return probe.scheme.reads_model
    pushed = replace(equation, drift=tuple(plus(f, ONE) for f in equation.drift))
    definition = replace(model.definition, coefficients=InterpretedCoefficients(pushed))
    dt = probe.scales.time / 256
    try:
        own, other = (
            Probe(handed, probe.scheme, probe.seed, probe.size).move_without_noise(dt)
            for handed in (model, model_of(definition, model.analysis))
        )
    except (SchemeError, UnsupportedModel):  # it has looked at the model
        return True
    return bool((own != other).any())


def _of_milsteins_term(estimate: StepEstimate) -> str:
    probe = estimate.probe
    if probe.levy_area > 1e-6 * probe.rms(probe.milstein_term):
        return _needs_levy_areas(probe)
    if not probe.milstein_term.any():
        return "The step has a term in dw^2, and on this noise order 1 needs none."
    cause = known_cause([estimate.limit("milstein")])
    return cause.sentence if cause else f"The step's terms in dw^2 are not {milsteins_term(probe)}."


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
