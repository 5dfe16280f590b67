"""The root of the covariance that a user's code takes, measured by nudging each of its draws.

A model that gives only a covariance leaves the root open. Code with another root than the model's
has other paths on the same increments, and the same law.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.own_noise import ShortRun
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.equations.roots import squared
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model

_SIZES = (1.0, 0.1, 10.0)  # of the clouds, in lengths
_STEPS = (2.0**-18, 2.0**-26)  # of the unit of time
_INEXACT_STEPS = (2.0**-8, 2.0**-14)  # where float32 or a tolerance would drown those
_EXACT, _INEXACT = 1e-6, 1e-2  # of the covariance: what rounding may leave at them
_MOST_DRAWS = 4096
_LINEAR = 0.02  # of a move. A random drift leaves far less at these steps
_SETTLED = 0.1  # of the covariance. If it changes by more, taming has not yet let go
_ALONG = 0.9995  # the cosine between a draw's response and a column that it stands for
_SPARE_PARTICLES = 3  # beyond d, so that the cloud's own covariance is not singular
_TO_SHARE_DRAWS = 4  # particles, among which a draw that moves several shows

_OTHER_ROOT = "Its noise has the model's covariance, through another root of it than Cholesky's"
_WIDE_ROOT = "Its noise has the model's covariance, through a root with more columns than rows"
_OWN_DRAWS = (
    "The model gives only a covariance, and the step draws its own noise, as a wide root must"
)


class Covariance(NamedTuple):
    """Of the moves of all of a cloud's particles, over dt and in lengths: (M d, M d)."""

    own: Array
    stated: Array
    error: float  # that no smaller step removes, as a share of the stated one
    draws: int  # that drive one step
    particles: int
    is_astray: bool  # some draw acts along no column of the model's root


def fewest_particles(model: Model) -> int:
    """Code may factorise the covariance of its cloud, which fewer particles make singular."""
    return model.dimension + _SPARE_PARTICLES if model.definition.takes_any_root else 1


def why_paths_differ(model: Model, scheme: Scheme) -> str:
    """Empty unless it is shown. Code with a wrong covariance is left to be found out by path."""
    clouds = _clouds(model)
    is_random_step = "rng" in scheme.extras and not scheme.runs_own_loop
    if is_random_step and clouds and all(_draws_its_own_noise(model, scheme, x) for x in clouds):
        return _OWN_DRAWS
    takes_our_path = scheme.is_seeded or not scheme.runs_own_loop
    if takes_our_path and all(_has_the_models_root(model, scheme, x) for x in clouds):
        return ""
    found = own_covariances(model, scheme)
    if not found or any(covariance.error for covariance in found):
        return ""
    if not takes_our_path and not any(covariance.is_astray for covariance in found):
        return ""  # it may have the model's root, and not follow our path for another cause
    return _WIDE_ROOT if found[0].draws > len(found[0].own) else _OTHER_ROOT


def own_covariances(model: Model, scheme: Scheme) -> list[Covariance]:
    """At each cloud where its noise is linear in draws that can be set."""
    return list(filter(None, (_covariance(model, scheme, x) for x in _clouds(model))))


def _clouds(model: Model) -> list[Array]:
    """On both sides of the centre, since a root may be another by its sign alone."""
    shape = (1, max(fewest_particles(model), _TO_SHARE_DRAWS), model.dimension)
    offsets = np.random.default_rng(0).permuted(
        np.broadcast_to(np.linspace(-1.1, 1.5, shape[1])[:, None], shape), axis=1
    )
    offsets = offsets + np.random.default_rng(1).uniform(-0.1, 0.1, shape)
    clouds = (model.analysis.scales.place(size * offsets) for size in _SIZES)
    return [x for x in clouds if np.isfinite(model.diffusion(x)).all()]


def _steps(model: Model, scheme: Scheme) -> tuple[list[float], float]:
    """A coarse one and a fine one, and what rounding may leave at them."""
    shares, floor = (_STEPS, _EXACT) if scheme.claims.is_exact else (_INEXACT_STEPS, _INEXACT)
    return [model.analysis.scales.time * share for share in shares], floor


def _has_the_models_root(model: Model, scheme: Scheme, x: Array) -> bool:
    """Whether its response to an increment is g dw, or is seen to tend to that."""
    rng, length = np.random.default_rng(0), np.array(model.analysis.scales.length)
    impulse = np.zeros((1, 1 + 2 * _remembers(scheme), *x.shape[1:]))
    impulse[:, 0] = rng.normal(size=x.shape)
    stated = model.noise(x, impulse[:, 0]) / length

    def response(dt: float) -> Array:
        run = ShortRun(model, scheme, x, dt, impulse.shape[1], rng)
        return (run.on_increments(impulse) - run.on_increments(-impulse)) / (2 * length)

    steps, floor = _steps(model, scheme)
    coarse, fine = map(response, steps)
    return not _lasting_error(coarse, fine, stated, floor)


def _draws_its_own_noise(model: Model, scheme: Scheme, x: Array) -> bool:
    """Whether a step depends on its generator, and not at all on the increment."""
    (_, dt), _ = _steps(model, scheme)
    run = ShortRun(model, scheme, x, dt)
    z = np.random.default_rng(0).normal(size=run.draws)
    reseeded = replace(run, rng=np.random.default_rng(1))
    return not run.odd_part(z).any() and bool((run.move(z) != reseeded.move(z)).any())


def _remembers(scheme: Scheme) -> bool:
    return "memory" in scheme.extras


def _covariance(model: Model, scheme: Scheme, x: Array) -> Covariance | None:
    root = _stated_root(model, x[0])
    stated = squared(root)
    steps, floor = _steps(model, scheme)
    found = []
    for dt in steps:
        # A method with a memory spreads an increment, so what counts is what one more step adds.
        counts = (2, 3) if _remembers(scheme) else (0, 1)
        try:
            fewer, more = (_root_of_call(model, scheme, x, dt, count) for count in counts)
        except SchemeError:  # which is for the checks to report
            return None
        if fewer is None or more is None:
            return None
        found.append(squared(more) - squared(fewer))
        draws = more.shape[1] - fewer.shape[1]
        is_astray = _is_astray(more, root)
    error = _lasting_error(found[0], found[1], stated, floor)
    return Covariance(found[1], stated, error, draws, x.shape[1], is_astray)


def _stated_root(model: Model, cloud: Array) -> Array:
    """(M d, motions), in lengths. A common motion has one column for all the particles."""
    import scipy.linalg

    g = model.diffusion(cloud) / np.array(model.analysis.scales.length)[:, None]
    common = list(model.definition.common_noise)
    own = scipy.linalg.block_diag(*np.delete(g, common, axis=-1))
    return np.hstack([own, g[..., common].reshape(cloud.size, len(common))])


def _is_astray(own: Array, root: Array) -> bool:
    sizes = np.outer(np.linalg.norm(own, axis=0), np.linalg.norm(root, axis=0))
    return not (np.abs(own.T @ root) > _ALONG * sizes).any(axis=1).all()


def _lasting_error(coarse: Array, fine: Array, stated: Array, floor: float) -> float:
    """What a sound method leaves at the fine step is less than its change from the coarse one."""
    change, size = np.linalg.norm(fine - coarse), np.linalg.norm(stated)
    if not size or change > _SETTLED * np.linalg.norm(fine):
        return 0.0
    return max(float((np.linalg.norm(fine - stated) - change) / size) - floor, 0.0)


def _root_of_call(model: Model, scheme: Scheme, x: Array, dt: float, steps: int) -> Array | None:
    """The response (M d, draws) to each draw that has one. None unless it is all the noise."""
    if not steps:
        return np.empty((x.size, 0))
    run = ShortRun(model, scheme, x, dt, steps, np.random.default_rng(0))
    if not 0 < run.draws <= _MOST_DRAWS:
        return None
    length = np.array(model.analysis.scales.length)
    root = (run.responses() / length).reshape(run.draws, -1).T
    z = np.random.default_rng(0).normal(size=run.draws)
    nonlinear = (run.odd_part(z) / length).ravel() - root @ z
    if not np.linalg.norm(nonlinear) <= _LINEAR * np.linalg.norm(root):
        return None
    sizes = np.linalg.norm(root, axis=0)
    return root[:, sizes > _EXACT * sizes.max()]
