"""How the covariance of one step differs from the equation's."""

import numpy as np

from mvcheck.adapters.own_root import Covariance
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.in_law import NOT_COMMON, reuse_hint
from mvcheck.diagnosis.one_step.causes import times_what_it_should_be
from mvcheck.models.model import Model

_EXPLAINED = 0.01  # of the error, which a named cause may leave


def describe_covariance(found: Covariance, model: Model, scheme: Scheme) -> str:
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
