"""The sequential test: measure again, with more systems or finer steps, until all is decided."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from mvcheck.checks.check import Check, Effort, Evidence, SetupT
from mvcheck.results.records import Claim
from mvcheck.stats.verdict import Measurement, combine, decide


@dataclass(frozen=True)
class Outcome:
    effort: Effort  # of the last round, as are the evidence and the claims
    evidence: Evidence
    claims: list[Claim]
    errors: dict[str, list[float]]  # of the first round, which every run takes

    def with_verdict(self, *verdicts: str) -> list[tuple[Measurement, Claim]]:
        pairs = zip(self.evidence.claims, self.claims, strict=True)
        return [pair for pair in pairs if pair[1].verdict in verdicts]


def measure_until_decided(
    check: Check[SetupT], setup: SetupT, alpha: float, may_refine: Callable[[], bool]
) -> Outcome:
    """`alpha` bounds the chance that any interval of any round misses its truth."""
    # Every round that could be taken gets its part of the budget, whether it is taken or not.
    rounds = (setup.MOST_DOUBLINGS + 1) * (setup.MOST_REFINEMENTS + 1)
    errors = None
    while True:
        evidence = check.measure(setup)
        level = alpha / (rounds * max(len(evidence.claims), 1))
        errors = evidence.errors if errors is None else errors
        outcome = Outcome(setup, evidence, [decide(m, level) for m in evidence.claims], errors)
        if setup.patience == 0 or not (following := _next_round(setup, outcome, may_refine)):
            return outcome
        cost = 1 + (following.refinements > setup.refinements)  # as its steps are 4 times as many
        setup = replace(following, patience=setup.patience and max(setup.patience - cost, 0))


def _next_round(setup: SetupT, outcome: Outcome, may_refine: Callable[[], bool]) -> SetupT | None:
    unsettled = outcome.with_verdict("inconclusive", *["fail"] * (not setup.DECIDES_EVERY_CLAIM))
    bends = not unsettled and any(m.bends and m.bends() for m in outcome.evidence.claims)
    if bends and setup.refinements < setup.MOST_REFINEMENTS and may_refine():
        return replace(setup, refinements=setup.refinements + 1, doubled=())
    if not unsettled or any(c.verdict == "fail" and not m.asymptotic for m, c in unsettled):
        return None
    asymptotic = [measured for measured, _ in unsettled if measured.asymptotic]
    missed = any(m.doubt or not m.accepts(m.estimate.value) for m in asymptotic)
    can_double = setup.doublings + setup.refinements < setup.MOST_DOUBLINGS
    # A claim that stays on the edge with all the systems may leave it at a finer step.
    on_edge = bool(asymptotic) and not can_double
    if (missed or on_edge) and setup.refinements < setup.MOST_REFINEMENTS and may_refine():
        doubled = () if missed else setup.doubled[1:]
        return replace(setup, refinements=setup.refinements + 1, doubled=doubled)
    hopeless = combine(c for _, c in unsettled) == "fail" or all(m.doubt for m, _ in unsettled)
    if hopeless or not can_double:
        return None
    simulations = frozenset(simulation for m, _ in unsettled for simulation in m.rests_on)
    return replace(setup, doubled=(*setup.doubled, simulations))
