"""The exact invariant laws of the examples, which no simulation produced."""

from mvcheck.analysis.exact.invariant import invariant_marginals
from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.arrays import Array
from mvcheck.models.model import Model
from mvcheck.stats.distances import LEVELS, distribution_curves
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import largest_mean


def exact_law(model: Model, component: int) -> InvariantLaw:
    law = invariant_marginals(model.definition, model.analysis.scales)[component]
    assert law is not None, "the paper's examples have these laws"
    return law


def ks_distance(clouds: Array, law: InvariantLaw) -> Estimate:
    """From `clouds` (systems, M, 1) to the law, at 64 of its quantiles."""
    shares = distribution_curves(clouds, law.quantiles(LEVELS)[:, None])
    return largest_mean(shares - LEVELS[:, None])
