"""The sequential test: measure again, with more systems or finer steps, until all is decided."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from mvcheck.checks.check import Check, Evidence
from mvcheck.deadline import in_doubt
from mvcheck.errors import UnsupportedModel
from mvcheck.experiments.effort import Effort, NotApplicable, SetupT, Undecidable
from mvcheck.results.records import Claim
from mvcheck.stats.verdict import Measurement, decide

_WORK_OF_A_REFINEMENT = 2  # doublings, as its steps are 4 times as many


@dataclass(frozen=True)
class Outcome:
    effort: Effort  # of the last round, as are the evidence and the claims
    evidence: Evidence
    claims: list[Claim]
    errors: dict[str, list[float]]  # of the first round, which every run takes

    def with_verdict(self, *verdicts: str) -> list[Measurement]:
        pairs = zip(self.evidence.claims, self.claims, strict=True)
        return [measured for measured, claim in pairs if claim.verdict in verdicts]


def measure_until_decided(
    check: Check[SetupT],
    setup: SetupT,
    alpha: float,
    finer_steps_may_help: Callable[[], bool],
    most_work: float = math.inf,
) -> Outcome:
    """`alpha` bounds the chance that any interval of any round misses its truth.

    No further round is begun once the work has been doubled `most_work` times.
    """
    # Every round that could be taken gets its part of the budget, whether it is taken or not.
    possible_rounds = (setup.MOST_DOUBLINGS + 1) * (setup.MOST_REFINEMENTS + 1)
    first_errors = None
    work = 0
    while True:
        evidence = check.measure(setup) if work == 0 else _further_round(check, setup)
        if first_errors is None:
            first_errors = evidence.errors
        level = alpha / (possible_rounds * max(len(evidence.claims), 1))
        claims = [decide(measured, level) for measured in evidence.claims]
        outcome = Outcome(setup, evidence, claims, first_errors)
        if work >= most_work:
            return outcome
        with in_doubt():
            following = _next_round(setup, outcome, finer_steps_may_help)
        if following is None:
            return outcome
        is_refinement = following.refinements > setup.refinements
        work += _WORK_OF_A_REFINEMENT if is_refinement else 1
        setup = following


def _further_round(check: Check[SetupT], setup: SetupT) -> Evidence:
    """It is taken for a miss or a doubt, so the check cannot now be skipped."""
    try:
        with in_doubt():
            return check.measure(setup)
    except (NotApplicable, UnsupportedModel) as obstacle:
        raise Undecidable(
            f"A first round left it open, and no other can be made. {obstacle}"
        ) from None


def _next_round(
    setup: SetupT, outcome: Outcome, finer_steps_may_help: Callable[[], bool]
) -> SetupT | None:
    """Decides whether to stop (None), to take finer steps, or to double the systems."""

    def can_refine() -> bool:
        return setup.refinements < setup.MOST_REFINEMENTS and finer_steps_may_help()

    if setup.DECIDES_EVERY_CLAIM:  # then a failure is final, and stops no other claim
        failed, unsettled = [], outcome.with_verdict("inconclusive")
    else:
        failed = outcome.with_verdict("fail")
        unsettled = outcome.with_verdict("fail", "inconclusive")

    # 1. Nothing is open. That stands, unless a curve bends towards where its claim would miss.
    if not unsettled:
        if any(_bends(measured) for measured in outcome.evidence.claims) and can_refine():
            return _with_finer_steps(setup)
        return None

    # 2. A claim that is promised at every step size has failed.
    if any(not measured.asymptotic for measured in failed):
        return None

    # 3. A claim that is promised only for small steps misses. It is tried again at finer ones.
    asymptotic = [measured for measured in unsettled if measured.asymptotic]
    if any(_misses(measured) for measured in asymptotic) and can_refine():
        return _with_finer_steps(setup)

    # 4. The systems are used up. A claim that stays on the edge may leave it at a finer step.
    if setup.doublings + setup.refinements >= setup.MOST_DOUBLINGS:
        if asymptotic and can_refine():
            return replace(setup, refinements=setup.refinements + 1, doubled=setup.doubled[1:])
        return None

    # 5. More systems mend neither a failure nor a doubt about the experiment itself.
    if failed or all(measured.doubt for measured in unsettled):
        return None

    # 6. An interval lies across an edge, and more systems will narrow it.
    simulations = frozenset(name for measured in unsettled for name in measured.rests_on)
    return replace(setup, doubled=(*setup.doubled, simulations))


def _bends(measured: Measurement) -> bool:
    return measured.bends is not None and measured.bends()


def _misses(measured: Measurement) -> bool:
    return bool(measured.doubt) or not measured.accepts(measured.estimate.value)


def _with_finer_steps(setup: SetupT) -> SetupT:
    """And with the first number of systems again."""
    return replace(setup, refinements=setup.refinements + 1, doubled=())
