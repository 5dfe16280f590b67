"""One step solves the stated equation."""

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence, Undecidable
from mvcheck.checks.figures import guide, log_log, points
from mvcheck.checks.local_error.claims import far_claim, local_error, sampled_claims, speed_claim
from mvcheck.checks.local_error.curves import HALVINGS, Curve, Part
from mvcheck.checks.local_error.measurement import FAR, NEAR, aged_noise_error
from mvcheck.checks.local_error.probe import Probe, usual_particles
from mvcheck.checks.local_error.sampling import variance_ratios
from mvcheck.checks.local_error.vanishing import STILL
from mvcheck.checks.one_step.awkward_inputs import try_awkward_inputs
from mvcheck.checks.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import show_steps
from mvcheck.results import Figure
from mvcheck.schemes.loading import Scheme
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import largest_mean, positive_mean
from mvcheck.stats.verdict import Measurement

_AGE = 10_001
_COARSEST_RESOLUTION = 0.25  # of a randomised scheme's drift
_SAMPLED = 1e-4  # a resolution coarser than this is worth telling the user
_AGED_NOISE = 0.1  # a noise that has run out or wrapped round is off by 1 or more
_VARIANCE_TOLERANCE = 0.01  # a slip of 1 % in the noise is one of 2 % in its variance
_SUM_TOLERANCE = 0.1  # wider, as a system has one sum and many particles


def measure(setup: Setup) -> Evidence:
    found = local_error(setup)
    order = setup.strong_order
    claims = [speed_claim(found, "drift", order or setup.claims.weak_order)]
    claims += [speed_claim(found, "noise", order)] if order else _variance_claims(setup)
    claims += far_claim(found)
    claims.append(
        Measurement(
            "move of a vanishing step",
            Estimate.exact(found.leftover),
            most=STILL,
            detail="how far a step of dt = 2^-80 moves the state, as a share of its size",
        )
    )
    if order and "memory" in setup.scheme.extras and not found.wrong_equation:
        claims.append(
            Measurement(
                f"error of the noise after {_AGE} steps",
                Estimate.exact(setup.simulator.call(aged_noise_error, _AGE)),
                most=_AGED_NOISE,
                meaning=f"The noise is right at first but not after {_AGE} steps: something in "
                "the scheme's memory runs out or wraps round.",
            )
        )
    claims += sampled_claims(found)
    notes = []
    if not found.wrong_equation:
        awkward = setup.simulator.call(try_awkward_inputs)
        claims.append(awkward.claim)
        notes += awkward.notes
    resolution = found.bias.resolution if found.bias else 0.0
    if resolution > _SAMPLED:
        sentence = (
            "The scheme is random, so its drift was estimated by averaging. An error under "
            f"{resolution:.1%} of the drift would be lost in the sampling noise."
        )
        others_hold = all(claim.accepts(claim.estimate.value) for claim in claims)
        draws_unseen = not order and found.is_randomised and "rng" not in setup.scheme.extras
        if (resolution > _COARSEST_RESOLUTION or draws_unseen) and others_hold:
            raise Undecidable(
                f"{sentence} Draw its noise from `dw` or `rng`, so that it can be cancelled."
            )
        notes.append(sentence)
    if not found.wrong_equation and any(
        c.size in FAR and c.errors.max() > 0.5 for c in found.curves
    ):
        notes.append(
            "Far from the law, truncation or taming leaves a large error that shrinks with dt."
        )
    parts: list[Part] = ["drift", "noise"] if order else ["drift"]
    return Evidence(
        claims,
        [_figure(part, [c for c in found.curves if c.part == part]) for part in parts],
        {
            "probe clouds": f"of size {NEAR[0] * setup.length:.2g} to {FAR[-1] * setup.length:.2g}",
            "M": usual_particles(setup.model),
            "dt": show_steps([setup.time * 2.0**-k for k in HALVINGS]),
        },
        notes,
        diagnosis=found.diagnosis,
    )


def _variance_claims(setup: Setup) -> list[Measurement]:
    ratios = setup.simulator.call(_variance_ratios, 32 * 2**setup.doublings)
    each, together = ratios[:, :-1], ratios[:, -1]
    worst = each.mean(axis=0)[abs(each.mean(axis=0) - 1).argmax()]
    return [
        Measurement(
            "variance of one step: relative error",
            largest_mean(each - 1),
            most=_VARIANCE_TOLERANCE,
            meaning=f"The variance of one step is {worst:.3g} times what it should be.",
        ),
        Measurement(
            "variance of the particles' sum",
            positive_mean(together),
            least=1 - _SUM_TOLERANCE,
            most=1 + _SUM_TOLERANCE,
            detail="divided by that of independent particles",
            meaning="The particles' noises are not independent, or not of the right size.",
        ),
    ]


def _variance_ratios(model: Model, scheme: Scheme, seed: int, groups: int) -> Array:
    return variance_ratios(Probe(model, scheme, seed, 1.0), groups)


def _figure(part: Part, curves: list[Curve]) -> Figure:
    shown = [curve for curve in curves if curve.size in (*NEAR, FAR[1])]
    series = [points(f"size {c.size:g}", c.steps, c.errors.clip(1e-17)) for c in shown]
    series += [guide("rounding, size 1", c.steps, c.floors) for c in curves if c.size == NEAR[-1]]
    return log_log(
        f"Error of the {part} of one step, by the size of the probe cloud",
        "dt",
        "relative error",
        series,
    )


CHECK = Check(
    id="consistency",
    title="One step solves the stated equation",
    theorem="Consistency",
    statement=r"As $\Delta \to 0$, the mean of one step over $\Delta$ tends to $f(x, \mu)$, and "
    r"the rest of it to $g(x, \mu)\,\Delta B$, at the speed that the claimed order needs.",
    measure=measure,
)
