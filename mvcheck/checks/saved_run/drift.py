"""Each term of the drift has its size, everywhere and at all times."""

from dataclasses import replace

import numpy as np

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.drift_diagnosis import diagnose, factor_table, plus_one
from mvcheck.checks.saved_run.evenness import shifted_claims
from mvcheck.checks.saved_run.path.tallies import WIDEST_NORMAL
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import MOST_TERMS, Slip, slips_of, terms_of, worst
from mvcheck.checks.saved_run.thinness import with_advice
from mvcheck.experiments.effort import NotApplicable
from mvcheck.notation import show_share
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_GROSS = 0.5  # of a component's drift
_WIDER_THAN_SEEN = 10.0  # a whole run has far more increments than the witnesses took
_ONE_MOVE = 2.0  # by which a step across a jump of the drift may differ, in the residuals' unit
_FACTOR = "the factor by which it differs from the equation's, if all else is right"


def measure(setup: RunSetup) -> Evidence:
    wholes, shapes = slips_of(setup, "drift", "whole"), slips_of(setup, "drift", "shape")
    if not shapes:
        raise NotApplicable("Every increment begins where sound methods differ widely.")
    terms = terms_of(setup, "drift")

    claims = [_whole_claim(setup, slip) for slip in wholes]
    for slip in terms if len(terms) <= MOST_TERMS else [worst(terms)]:
        claims.append(slip.claim(f"term {slip.name}", plus_one, _FACTOR))
    claims.append(
        worst(shapes).claim(
            "misfit of the drift's shape",
            detail="along the worst of some polynomials in the state, in units of a step's noise",
        )
    )
    if wholes:
        late = worst(wholes, in_windows=True)
        claims.append(late.claim("size of the drift at the worst time", plus_one, late.when))
    late = worst(shapes, in_windows=True)
    claims.append(late.claim("misfit of its shape at the worst time", detail=late.when))
    claims += [*shifted_claims(setup), _jump_claim(setup)]

    resolution = {f"the drift{setup.of(s.regressor.component)}": s.resolution() for s in wholes}
    return Evidence(
        [replace(claim, meaning="") for claim in claims],  # the diagnosis has those that tell
        tables=factor_table(setup, terms or wholes),
        diagnosis=diagnose(setup, claims),
        notes=_left_out_note(setup),
        remarks=_allowance_remark(setup, wholes),
        resolution=resolution,
    )


def _whole_claim(setup: RunSetup, slip: Slip) -> Measurement:
    drift = f"drift{setup.of(slip.regressor.component)}"
    claim = slip.claim(f"size of the {drift}", plus_one, "as a multiple of the equation's")
    if not setup.rests_on_increments:  # then the law must show a gross slip
        return claim
    claim = replace(claim, least=1 - _GROSS, most=1 + _GROSS)
    more = "steps or systems" if setup.model.definition.common_noise else "particles or steps"
    return with_advice(claim, setup, f"a {drift} that is off by half", more)


def _jump_claim(setup: RunSetup) -> Measurement:
    jumps = setup.reading.jumps
    # A noise that is too loud throughout is for its own check to find.
    loudness = np.sqrt(np.maximum(setup.reading.evenness.level, 1))
    excess = np.maximum(jumps.excess - WIDEST_NORMAL * (loudness - 1), 0)
    shares = excess / (_WIDER_THAN_SEEN * setup.allowance.largest_gap + _ONE_MOVE)
    k = int(np.argmax(shares))
    step, particle, move = jumps.places[k]
    return Measurement(
        "largest jump",
        Estimate.exact(shares[k]),
        most=1.0,
        detail="beyond what the noise can give, as a multiple of what a sound step may add",
        meaning=f"At step {setup.run.steps[step + 1]}, {setup.names[k]} of "
        f"{setup.particle(particle)} (counted from 1) jumps by {move:.3g}, far more than the "
        "equation's drift and noise can move it.",
    )


def _left_out_note(setup: RunSetup) -> list[str]:
    if not setup.reading.left_out:
        return []
    return [
        f"{show_share(setup.reading.left_out)} of the increments were left out. They begin near a "
        "wall, outside the truncation's ball or where the drift is stiff, and sound methods differ "
        "widely there."
    ]


def _allowance_remark(setup: RunSetup, wholes: list[Slip]) -> list[str]:
    if not wholes:
        return []
    columns = [slip.column for slip in wholes]
    room = max(-setup.allowance.least[0, columns].min(), setup.allowance.most[0, columns].max())
    method = setup.simulator.scheme.name if setup.claims_method else "a sound method"
    span = float(setup.times[1] - setup.times[0])
    return [
        f"Over a time of {span:g}, {method} may be off by up to {show_share(room)} of the drift. "
        "That much is allowed."
    ]


CHECK = Check(
    id="run-drift",
    title="The drift is the equation's",
    theorem="",
    statement=r"Given the state, the mean of an increment is $f(t, x, \mu)\,\Delta$, up to the "
    "error of a sound method at this step.",
    measure=measure,
)
