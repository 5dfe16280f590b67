"""The number of particles from which a step goes wrong."""

from mvcheck.checks.consistency.crowd import crowd_size, replication_claim
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.loop.lengths import bisected
from mvcheck.experiments.one_step.crowd import FEW, copies_for, effect_of_repeating
from mvcheck.experiments.setup import Setup
from mvcheck.stats.verdict import any_fails

_FIRST_EFFECT = 1e-5  # of a fault that has only just begun
_FEWEST_COPIES = 3


def explain(failure: Failure[Setup]) -> Explanation:
    return Explanation(where_it_begins(failure.setup, crowd_size(failure.setup)))


def where_it_begins(setup: Setup, particles: int) -> list[str]:
    """Nothing, unless `replication_claim` fails with these particles and not with a few."""

    def is_wrong(copies: int) -> bool:
        effect = setup.simulator.call(effect_of_repeating, copies, 0.0)
        return effect is None or not effect < _FIRST_EFFECT

    if not any_fails(replication_claim(setup, particles)) or is_wrong(_FEWEST_COPIES):
        return []
    wrong = bisected(is_wrong, _FEWEST_COPIES, copies_for(particles))
    return [
        f"The step is right with M = {FEW * (wrong - 1)}, and wrong with M = {FEW * wrong}. Look "
        "for a cap on the particles, or for blocks of them."
    ]
