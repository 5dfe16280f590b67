"""A random subsample of the law must grow, with M or as dt falls, if the drift is not linear in it.

Otherwise Jensen's inequality gives the drift a bias that no step removes, and that may be too small
for any number of draws to show. The size of the subsample shows in the drift's own scatter.
"""

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.one_step.sampling import is_linear_in_law
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_FEWER, _MORE = 256, 1024  # particles: more than a subsample has, and yet cheap to step
_COARSEST, _REPEATS = 2.0**-8, 8
_FAINT = 1e-3  # of a scatter: what the code's arithmetic may leave where it is not random
_STAYS = 0.7  # of the scatter, as dt or M changes. A subsample that grows leaves less
_GROWS = 2.0  # beyond this it is the code's own noise, which grows like 1/sqrt(dt) beside a drift
_DOUBT = (
    "The step takes the law from a random subsample of fixed size, and the drift is not linear in "
    "the law. Unless it is corrected for, that leaves a bias at every step size. Let the subsample "
    "grow as dt falls, for example like 1/sqrt(dt)."
)


def subsample_claim(setup: Setup) -> list[Measurement]:
    if not setup.simulator.call(_has_a_fixed_subsample):
        return []
    return [Measurement("fixed subsamples of the law", Estimate.exact(1), most=0, doubt=_DOUBT)]


def _has_a_fixed_subsample(model: Model, scheme: Scheme, seed: int) -> bool:
    probe = Probe(model, scheme, seed, 1.0)
    if not probe.is_defined or is_linear_in_law(probe):
        return False
    rng, scales = np.random.default_rng(seed), model.analysis.scales
    crowd = scales.place(rng.uniform(-1, 2, (1, _MORE, model.dimension)))
    cloud = crowd[:, :_FEWER]
    point = np.broadcast_to(cloud[:, :1], cloud.shape).copy()
    fine, coarse = probe.fine_step(), _COARSEST * scales.time

    def scatter(x: Array, dt: float) -> float:
        """Of the drift, between calls with no noise."""
        calm = np.zeros((*x.shape[:-1], model.noise_dimension))
        moves = [Caller(scheme, model, rng).finite(x, dt, calm) - x for _ in range(_REPEATS)]
        return probe.rms(np.std(moves, axis=0)) / dt

    try:
        with np.errstate(all="ignore"):
            if (lasting := scatter(cloud, fine)) <= probe.rounding / fine:
                return False
            comes_from_the_law = scatter(point, fine) <= _FAINT * lasting
            stays_as_dt_falls = lasting / _GROWS < scatter(cloud, coarse) < lasting / _STAYS
            stays_as_m_grows = scatter(crowd, fine) > _STAYS * lasting
            return comes_from_the_law and stays_as_dt_falls and stays_as_m_grows
    except (SchemeError, UnsupportedModel):  # which the other probes report
        return False
