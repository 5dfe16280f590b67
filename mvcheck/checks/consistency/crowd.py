"""A step is right in a crowd: it depends on the law, and on neither M nor a subsample of it."""

from mvcheck.checks.check import Evidence
from mvcheck.experiments.one_step.crowd import (
    FEW,
    USUAL_STEP,
    Scatter,
    copies_for,
    effect_of_repeating,
    scatter_of_the_drift,
)
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_share, show_step
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_CROWD = 1005  # particles: one step costs even a double sum little, whatever the run's sizes
_UNKNOWNS = 2 * _CROWD  # at most, since an implicit solver may factorise a matrix of that size
_APART = 1e-3  # lengths between repeats, for a solver that ranks by sorting and so breaks ties
_MOST_EFFECT = 1e-2  # far above an iterative solver's error, and far below one missed particle
_FAINT = 1e-3  # of a scatter: what the code's arithmetic may leave where it is not random
_STAYS = 0.7  # of the scatter, as dt or M changes. A subsample that grows leaves less
_GROWS = 2.0  # beyond this it is the code's own noise, which grows like 1/sqrt(dt) beside a drift
_DOUBT = (
    "The step takes the law from a random subsample of fixed size, and the drift is not linear in "
    "the law. Unless it is corrected for, that leaves a bias at every step size. Let the subsample "
    "grow as dt falls, for example like 1/sqrt(dt)."
)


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


def measure(setup: Setup) -> Evidence:
    claims = replication_claim(setup, crowd_size(setup))
    scatter = setup.simulator.call(scatter_of_the_drift)
    if scatter and _has_a_fixed_subsample(scatter):
        name = "fixed subsamples of the law"
        claims.append(
            Measurement(name, Estimate.exact(1), most=0, doubt=_DOUBT, obstacle="needs-change")
        )
    return Evidence(claims)


def _has_a_fixed_subsample(scatter: Scatter) -> bool:
    """If so, Jensen's inequality gives the drift a bias that no step removes.

    That may be too small for any number of draws to show, but a subsample of n particles gives the
    drift a scatter of 1/sqrt(n).
    """
    usual = scatter.usual
    comes_from_the_law = scatter.of_a_point <= _FAINT * usual
    stays_as_dt_falls = usual / _GROWS < scatter.at_a_coarse_step < usual / _STAYS
    stays_as_m_grows = scatter.of_more_particles > _STAYS * usual
    return comes_from_the_law and stays_as_dt_falls and stays_as_m_grows
