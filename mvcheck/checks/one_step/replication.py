"""Repeating every particle leaves the law as it was, and so must leave the step as it was."""

from mvcheck.experiments.one_step.crowd import FEW, USUAL_STEP, copies_for, effect_of_repeating
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_share, show_step
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_CROWD = 1005  # particles: one step costs even a double sum little, whatever the run's sizes
_UNKNOWNS = 2 * _CROWD  # at most, since an implicit solver may factorise a matrix of that size
_APART = 1e-3  # lengths between repeats, for a solver that ranks by sorting and so breaks ties
_MOST_EFFECT = 1e-2  # far above an iterative solver's error, and far below one missed particle


def crowd_size(setup: Setup) -> int:
    return min(_CROWD, _UNKNOWNS // setup.model.dimension)


def replication_claim(setup: Setup, particles: int) -> list[Measurement]:
    """No claim if the scheme is randomised or cannot take so many, or if g depends on M."""
    copies = copies_for(particles)
    effect = setup.simulator.call(effect_of_repeating, copies, 0.0)
    if effect is not None and effect > _MOST_EFFECT:
        apart = setup.simulator.call(effect_of_repeating, copies, _APART)
        effect = effect if apart is None else min(effect, apart)
    if effect is None:
        return []
    return [
        Measurement(
            "effect of repeating every particle",
            Estimate.exact(effect),
            most=_MOST_EFFECT,
            detail=f"on one small step, from M = {FEW} to {FEW * copies}, as a share "
            "of the drift's move",
            meaning=f"The step with M = {FEW * copies} differs from that with M = {FEW}, though "
            "the law is the same: the scheme depends on the number of particles, misses some, or "
            "gives some the noise of others.",
        )
    ]


def usual_step_claim(setup: Setup, particles: int) -> list[Measurement]:
    """The same at a step as users take it, where a term such as M dt^2 no longer hides.

    No claim if a small step shows an effect, which may come from ties, or if f depends on M.
    """
    copies = copies_for(particles)
    small = setup.simulator.call(effect_of_repeating, copies, 0.0)
    if small is None or small > _MOST_EFFECT:
        return []
    if (effect := setup.simulator.call(effect_of_repeating, copies, 0.0, True)) is None:
        return []
    dt = show_step(USUAL_STEP * setup.scales.time)
    return [
        Measurement(
            "effect of repeating every particle, at a usual step",
            Estimate.exact(effect),
            most=_MOST_EFFECT,
            detail=f"with dt = {dt} and no noise, from M = {FEW} to {FEW * copies}, as a share "
            "of the drift's move",
            meaning=f"With dt = {dt}, the step with M = {FEW * copies} differs from that with "
            f"M = {FEW} by {show_share(effect)} of the drift's move, though the law is the same. "
            "A far smaller step does not. Look for a sum or a norm over all the particles, as in "
            "a taming factor.",
        )
    ]
