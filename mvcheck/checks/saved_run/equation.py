"""The run shows its equation: it could not as well be a run of one with a part altered.

Each rival is ruled out by the increments or, failing that, by the law.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run import law
from mvcheck.checks.saved_run.independence import end_as_copies
from mvcheck.checks.saved_run.path.rivals import Rival, rivals_of
from mvcheck.checks.saved_run.path.terms import pays_for_pairs
from mvcheck.checks.saved_run.reference import eulers_run
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import Slip, factor_text, slips_of, worst
from mvcheck.checks.saved_run.thinness import times_as_many
from mvcheck.engine.experiment import Experiment
from mvcheck.engine.summaries import states
from mvcheck.equations.calculus import ZERO
from mvcheck.equations.expression import Equation
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.experiments.effort import ReferenceOverflows
from mvcheck.models.model import Model, model_of
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_WRONG_PASS = 1e-4  # the most that the chance may be of ruling out the rival that made the run
# A rival's law is found on one path with the equation's, so that few particles will do.
_SYSTEMS, _MOST_PARTICLES, _MOST_IN_PAIRS = 16, 256, 48
_STEPS = 64  # in the model's unit of time, or to the first record if that is sooner
_ERRORS = 3.0  # standard errors of that difference, which are taken off it
_ROUNDING = 1e-9  # of a feature
_AS_A_SOLVER = "Given as a solver, the code is judged to rounding."
_AT_REST = (
    "The run does not show its equation: its law is not told apart from the initial one, which it "
    "would have if no step had been taken. Give its whole path, more particles or another start."
)
_COPIES = (
    "The run does not show that its noises are independent: {}. Shared draws would do this, and so "
    "would a shared start with little noise. Give its whole path."
)


def measure(setup: RunSetup) -> Evidence:
    rivals, slips = rivals_of(setup.model.definition), _rival_slips(setup)
    gaps = cache(partial(_gaps_of_the_law, setup))  # which the increments may make needless
    doubt = ""
    if not (_is_seen_to_move(setup) or _law_rules_out(setup, gaps(), None)):
        doubt = _AT_REST
    elif not setup.has_increments and (copies := _with_shared_noise(setup)):
        doubt = _COPIES.format(copies)
    for number, rival in enumerate(rivals):
        slip = slips.get(rival.text)
        if not (doubt or _increments_rule_out(slip) or _law_rules_out(setup, gaps(), number)):
            doubt = _too_little_to_tell(setup, rival, slip)
    is_seen = Measurement(
        "altered equations that the run fits as well",
        Estimate.exact(1 if doubt else 0),
        most=0,
        detail="1 if there is one",
        doubt=doubt,
    )
    claims = [is_seen, *_leaning_claim(list(slips.values()))]
    return Evidence(claims, sizes={"altered equations": len(rivals)})


def _is_seen_to_move(setup: RunSetup) -> bool:
    first, last = (setup.run.states.record(index) for index in (0, setup.records - 1))
    return bool((first != last).any())


def _with_shared_noise(setup: RunSetup) -> str:
    has_noise = setup.model.noise_dimension > len(setup.model.definition.common_noise)
    return end_as_copies(setup) if has_noise else ""


def _rival_slips(setup: RunSetup) -> dict[str, Slip]:
    """By the rival's text. The slip is 0 for the equation, and 1 for the rival."""
    if not setup.has_increments:
        return {}
    slips = slips_of(setup, "drift", "rival") + slips_of(setup, "noise", "rival")
    return {slip.regressor.text: slip for slip in slips}


def _increments_rule_out(slip: Slip | None) -> bool:
    return slip is not None and slip.estimate.bounds(2 * _WRONG_PASS)[1] < 1 - slip.allowed_below


def _leaning_claim(slips: list[Slip]) -> list[Measurement]:
    """A run may lie so far towards a rival that it is no run of the equation."""
    if not slips:
        return []
    slip = worst(slips)
    detail = f"0 for the equation, and 1 for that with {slip.regressor.text}"
    meaning = (
        f"The {slip.regressor.part} is not the equation's. On a scale that is {detail}, the run "
        f"lies at {factor_text(slip.estimate, slip.setup.level)}."
    )
    return [replace(slip.claim("lean towards an altered equation", detail=detail), meaning=meaning)]


def _gaps_of_the_law(setup: RunSetup) -> law.Gaps | None:
    is_judged = setup.run.steps[-1] > 0 and law.is_worth_its_cost(setup)
    return law.measure_gaps(setup) if is_judged else None


def _law_rules_out(setup: RunSetup, gaps: law.Gaps | None, rival: int | None) -> bool:
    """`rival` is its number, or None for particles that stand still."""
    if setup.run.steps[-1] == 0:
        return False
    changes = setup.simulator.call(_changes, _experiment(setup, gaps), rival)

    # 1. The rival has no run, as where it divides by 0. Or it has the equation's very paths.
    if changes is None or np.abs(changes).max() < _ROUNDING:
        return True

    # 2. Some feature of the run's law is not the rival's, by the rule of `run-law`.
    if gaps is None:
        return False
    error = _ERRORS * changes.std(axis=0, ddof=1) / math.sqrt(_SYSTEMS)
    distance = np.abs(gaps.value - changes.mean(axis=0)) - error - gaps.room
    return bool((distance > gaps.reach(_WRONG_PASS / distance.size)).any())


def _experiment(setup: RunSetup, gaps: law.Gaps | None) -> Experiment:
    times = gaps.trial.times if gaps else (float(setup.times[-1]),)
    dt = max(setup.run.dt, min(setup.model.analysis.scales.time, times[0]) / _STEPS)
    most = _MOST_IN_PAIRS if pays_for_pairs(setup.model) else _MOST_PARTICLES
    runs, summarise = (eulers_run(setup.simulator, dt),), gaps.features if gaps else states
    return Experiment("rivals", min(setup.particles, most), runs, times, summarise)


def _changes(
    model: Model, scheme: Scheme, seed: int, experiment: Experiment, rival: int | None
) -> Array | None:
    """The rival's features less the equation's, on the same noise: (systems, times, features)."""
    definition, d, m = model.definition, model.dimension, model.noise_dimension
    still = InterpretedCoefficients(Equation((ZERO,) * d, ((ZERO,) * m,) * d, diagonal=False))
    coefficients = still if rival is None else rivals_of(definition)[rival].coefficients
    altered = model_of(replace(definition, coefficients=coefficients), model.analysis)
    own, other = (experiment.run(one, scheme, seed, range(_SYSTEMS)) for one in (model, altered))
    if own.overflows:
        raise ReferenceOverflows("The reference overflows at this step. Take a smaller step.")
    return None if other.overflows else (other.values - own.values)[:, :, 0]


def _too_little_to_tell(setup: RunSetup, rival: Rival, slip: Slip | None) -> str:
    opening = f"The run does not show its equation: it could as well be of that with {rival.text}."
    if not setup.has_increments:
        return f"{opening} Its whole path would tell far more. {_AS_A_SOLVER}"
    if slip is None or (room := 1 - slip.allowed_below) <= 0:
        return f"{opening} A smaller step or another start may tell them apart. {_AS_A_SOLVER}"
    low, high = slip.estimate.bounds(2 * _WRONG_PASS)
    more = "steps or systems" if setup.model.definition.common_noise else "particles or systems"
    return (
        f"{opening} {times_as_many((high - low) / 2, room)} {more} would do, unless the two "
        f"equations agree on this law, as when its mean stays at 0. Then take another start. "
        f"{_AS_A_SOLVER}"
    )


CHECK = Check(
    id="run-equation",
    title="The run shows its equation",
    theorem="",
    statement="The run is told apart from every equation in which one average is replaced by 0 or "
    "by the particle's own value, or one term is left out.",
    measure=measure,
)
