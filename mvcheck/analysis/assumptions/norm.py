"""A quadratic norm in which an equation contracts, if the Euclidean one is not such a norm.

With z = S x the equation for z is of the same kind. If that one meets Assumption 7, the paper's
theorems hold for it, and so for x in the norm |S x|.
"""

from dataclasses import dataclass, replace

import numpy as np

from mvcheck.analysis.assumptions.hypotheses import AssumptionSearch
from mvcheck.analysis.assumptions.slopes import Sample
from mvcheck.analysis.field import Field
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.equations.coefficients import CallableCoefficients
from mvcheck.equations.definition import Constants, Definition

_POINTS = 48  # at which a candidate is scored
_MOST_TUNED = 4  # dimensions, beyond which only Lyapunov's equation gives candidates


@dataclass(frozen=True)
class Norm:
    matrix: tuple[tuple[float, ...], ...]  # S
    gap: float  # lambda1_bar - lambda2_bar in that norm


def find_norm(definition: Definition, scales: Scales) -> Norm | None:
    if len(scales.length) == 1 or scales.bounds.bounded.any() or scales.circles:
        return None
    search = AssumptionSearch(definition, scales).search
    d = len(scales.length)
    pool = search.pool
    # No norm helps where the linearised drift itself has a direction that does not decay.
    if not len(pool) or np.linalg.eigvals(pool.df[..., :d]).real.max() >= 0:
        return None
    near = search.within(10.0)
    sample = near[:: len(near) // _POINTS + 1] + pool[:: len(pool) // _POINTS + 1]
    matrix = _best_matrix(near if len(near) else pool, sample, definition.coefficients.diagonal)
    if matrix is None:
        return None
    matrix = matrix / np.linalg.norm(matrix * scales.length) * np.linalg.norm(scales.length)
    length = np.linalg.norm(matrix * scales.length, axis=1)
    moved = replace(scales, centre=tuple(matrix @ scales.centre), length=tuple(length))
    found = AssumptionSearch(_in_coordinates(definition, matrix), moved).conclusion(7)
    if not found.holds:
        return None
    gap = found.values["lambda1_bar"] - found.values["lambda2_bar"]
    return Norm(tuple(map(tuple, matrix.tolist())), round(gap, 12))


def _best_matrix(near: Sample, sample: Sample, diagonal: bool) -> Array | None:
    from scipy.linalg import solve_continuous_lyapunov
    from scipy.optimize import minimize

    d = near.f.shape[1]
    own = np.median(near.df[..., :d], axis=0)
    slowest = np.linalg.eigvals(own).real.max()
    candidates = []
    if slowest < 0:
        for share in (0.0, 0.5, 0.9):
            form = solve_continuous_lyapunov((own - share * slowest * np.eye(d)).T, -np.eye(d))
            candidates.append(np.linalg.cholesky((form + form.T) / 2).T)
    best = max([np.eye(d), *candidates], key=lambda matrix: _gap(matrix, sample, diagonal))
    if d <= _MOST_TUNED:
        upper = np.triu(np.ones((d, d))) > 0

        def changed(entries: Array) -> Array:
            change = np.eye(d)
            change[upper] += entries
            return change @ best

        start = np.zeros(upper.sum())
        simplex = np.vstack([start, 0.3 * np.eye(len(start))])
        options = {"maxfev": 150, "initial_simplex": simplex}
        tuned = minimize(
            lambda entries: -_gap(changed(entries), sample, diagonal),
            start,
            method="Nelder-Mead",
            options=options,
        )
        best = changed(tuned.x)
    return best if _gap(best, sample, diagonal) > 0 else None


def _gap(matrix: Array, sample: Sample, diagonal: bool) -> float:
    """The least rate of decay in the state, less twice the pull of the law, at these points."""
    if not np.linalg.cond(matrix) < 1e8:
        return -np.inf
    d = len(matrix)
    inverse = np.linalg.inv(matrix)
    own = matrix @ sample.df[..., :d] @ inverse
    law = matrix @ sample.df[..., d:] @ np.kron(np.eye(sample.weights.shape[1]), inverse)
    slopes = sample.dg[..., :d] @ inverse
    if diagonal:
        noise = slopes * np.linalg.norm(matrix, axis=0)[:, None]
    else:
        noise = (matrix @ slopes.reshape(len(sample), d, -1)).reshape(slopes.shape)
    form = own + own.swapaxes(1, 2) + noise.swapaxes(1, 2) @ noise
    return float((-np.linalg.eigvalsh(form)[:, -1] - 2 * np.linalg.norm(law, 2, axis=(1, 2))).min())


def _in_coordinates(definition: Definition, matrix: Array) -> Definition:
    field = Field(definition)
    back = np.linalg.inv(matrix).T

    def drift(z: Array, law: Array) -> Array:
        return field(z @ back, law @ back)[0] @ matrix.T

    def diffusion(z: Array, law: Array) -> Array:
        g = field(z @ back, law @ back)[1]
        return matrix * g.swapaxes(-1, -2) if field.diagonal else matrix @ g

    coefficients = CallableCoefficients(drift, diffusion, field.dimension, field.noise_dimension)
    return replace(definition, coefficients=coefficients, constants=Constants())
