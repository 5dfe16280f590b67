"""The covariance of one step, to rounding, for code that is judged in law."""

import numpy as np

from mvcheck.adapters.own_root import Covariance, own_covariances
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.local_error.causes import times_what_it_should_be
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_EXPLAINED = 0.01  # of the error, which a named cause may leave
NOT_COMMON = "The common noise is not one motion for all the particles of a system."
_REUSED = (
    " Its steps share their noise, as when a seed is reset in the loop or a draw is used twice."
)


def covariance_claim(setup: Setup) -> list[Measurement]:
    """None for code that is judged by path, or whose draws cannot be set."""
    may_mix_its_draws = setup.scheme.draws_its_own_noise or setup.model.definition.takes_any_root
    if setup.strong_order or not may_mix_its_draws:
        return []
    if not (found := setup.simulator.call(_own_covariances)):
        return []
    worst = max(found, key=lambda covariance: covariance.error)
    claim = Measurement(
        "lasting error of one step's covariance",
        Estimate.exact(worst.error),
        most=0,
        detail="beyond rounding, as a share of its size, from the response to each draw",
        meaning=_described(worst, setup.model, setup.scheme) if worst.error else "",
    )
    return [claim]


def reuse_hint(scheme: Scheme, factor: float) -> str:
    """For a variance that is so many times the equation's, if it was taken over several steps."""
    return _REUSED if "memory" in scheme.extras and factor > 1.5 else ""


def _own_covariances(model: Model, scheme: Scheme, _: int) -> list[Covariance]:
    with np.errstate(all="ignore"):
        return own_covariances(model, scheme)


def _described(found: Covariance, model: Model, scheme: Scheme) -> str:
    own, stated, particles = found.own, found.stated, found.particles
    error = np.linalg.norm(own - stated)
    factor = float(np.vdot(own, stated) / np.vdot(stated, stated))
    if np.linalg.norm(own - factor * stated) < _EXPLAINED * error:
        sentence = times_what_it_should_be("covariance of the noise", factor - 1)
        if abs(factor - particles / (particles - 1)) < _EXPLAINED * abs(factor - 1):
            sentence += f" With M = {particles}, that is M/(M - 1), as np.cov and cov give."
        return sentence + reuse_hint(scheme, factor)
    d, names = model.dimension, model.definition.state
    gaps, owners = np.abs(own - stated), np.arange(len(own)) // d
    across = np.where(owners[:, None] != owners, gaps, 0.0)
    worst = across if across.max() > gaps.max() / 2 else gaps
    first, second = np.unravel_index(worst.argmax(), own.shape)
    if first // d != second // d:
        if abs(own[first, second]) < abs(stated[first, second]):
            return NOT_COMMON
        return "Particles share their noise: each must have draws of its own."
    i, j = first % d, second % d
    what = f"variance of {names[i]}" if i == j else f"covariance of {names[i]} and {names[j]}"
    unit = model.analysis.scales.length[i] * model.analysis.scales.length[j]
    return (
        f"The noise does not have the equation's covariance. In one cloud, a step gives the {what} "
        f"as {own[first, second] * unit:.4g} dt, where the equation has "
        f"{stated[first, second] * unit:.4g} dt."
    )
