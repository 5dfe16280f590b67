"""A step is right in a crowd: it depends on the law, and on neither M nor a subsample of it."""

from mvcheck.checks.check import Evidence
from mvcheck.checks.one_step.replication import crowd_size, replication_claim
from mvcheck.experiments.one_step.crowd import Scatter, scatter_of_the_drift
from mvcheck.experiments.setup import Setup
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_FAINT = 1e-3  # of a scatter: what the code's arithmetic may leave where it is not random
_STAYS = 0.7  # of the scatter, as dt or M changes. A subsample that grows leaves less
_GROWS = 2.0  # beyond this it is the code's own noise, which grows like 1/sqrt(dt) beside a drift
_DOUBT = (
    "The step takes the law from a random subsample of fixed size, and the drift is not linear in "
    "the law. Unless it is corrected for, that leaves a bias at every step size. Let the subsample "
    "grow as dt falls, for example like 1/sqrt(dt)."
)


def measure(setup: Setup) -> Evidence:
    claims = replication_claim(setup, crowd_size(setup))
    scatter = setup.simulator.call(scatter_of_the_drift)
    if scatter and _has_a_fixed_subsample(scatter):
        name = "fixed subsamples of the law"
        claims.append(Measurement(name, Estimate.exact(1), most=0, doubt=_DOUBT))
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
