"""What the residuals are regressed on: each term, and shapes that any other slip would have."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.saved_run.path.increments import Departures, Increments
from mvcheck.checks.saved_run.path.rivals import Rival, rivals_of
from mvcheck.checks.saved_run.path.terms import drift_terms, noise_terms
from mvcheck.models.model import Model
from mvcheck.stats.scores import Scores, joined

Part = Literal["drift", "noise", "correlation"]
_SHAPES = 4  # Hermite's polynomials in the particle's place, from the constant on
_NEIGHBOURS = 8  # other components on which a slip may depend, or with which it may be correlated


@dataclass(frozen=True)
class Regressor:
    part: Part
    component: int
    kind: Literal["whole", "term", "shape", "taming", "constant", "rival"]
    text: str = ""  # the term, the rival, or the other component of a correlation


def regressors(model: Model) -> list[Regressor]:
    """In the order of the scores."""
    found = []
    for k in range(model.dimension):
        found.append(Regressor("drift", k, "whole"))
        found += [Regressor("drift", k, "term", term.text) for term in drift_terms(model, k)]
        found += [Regressor("drift", k, "taming"), Regressor("drift", k, "constant")]
        found += [Regressor("drift", k, "shape")] * (_SHAPES + len(_others(model, k)))
    for k in range(model.dimension):
        found.append(Regressor("noise", k, "whole"))
        for j in _own_columns(model):
            found += [Regressor("noise", k, "term", term.text) for term in noise_terms(model, k, j)]
        found += [Regressor("noise", k, "shape")] * (_SHAPES + len(_others(model, k)))
    for k, other in _pairs(model):
        name = model.definition.state[other]
        found += [Regressor("correlation", k, kind, name) for kind in ("whole", "shape")]
    for group in _rival_groups(model):
        found += [Regressor(rival.part, rival.component, "rival", rival.text) for rival in group]
    return found


def scores(increments: Increments) -> Scores:
    """(N, regressors)."""
    departures, model = increments.departures, increments.departures.model
    components = range(model.dimension)
    return joined(
        [_drift_scores(increments, k, drift_weights(departures, k)) for k in components]
        + [_noise_scores(increments, k, _noise_weights(departures, k)) for k in components]
        + [_correlation_scores(increments, *pair) for pair in _pairs(model)]
        + [_rival_scores(increments, group) for group in _rival_groups(model)]
    )


def _rival_groups(model: Model) -> list[list[Rival]]:
    """Those that alter the same part of the same component."""
    groups: dict[tuple[str, int], list[Rival]] = {}
    for rival in rivals_of(model.definition):
        groups.setdefault((rival.part, rival.component), []).append(rival)
    return list(groups.values())


def _rival_scores(increments: Increments, group: list[Rival]) -> Scores:
    """The slip is 0 for the equation, and 1 for the rival."""
    departures, k = increments.departures, group[0].component
    changes = np.stack([departures.change_by(rival.change) for rival in group], axis=1)
    weight = departures.weight[:, None, :, k]
    if group[0].part == "drift":
        return _drift_scores(increments, k, changes * departures.span * weight)
    kept = _kept_by_the_projection(departures, k)
    return _noise_scores(increments, k, changes * departures.span * weight**2 * kept)


def _others(model: Model, component: int) -> list[int]:
    others = [k for k in range(model.dimension) if k != component]
    return sorted(others, key=lambda k: abs(k - component))[:_NEIGHBOURS]


def _pairs(model: Model) -> list[tuple[int, int]]:
    return [(i, j) for i, j in combinations(range(model.dimension), 2) if j - i <= _NEIGHBOURS]


def _own_columns(model: Model) -> list[int]:
    return [j for j in range(model.noise_dimension) if j not in model.definition.common_noise]


def shapes(departures: Departures, component: int) -> Array:
    """(N, shapes, M), each of size about 1."""
    z = departures.places[..., component]
    polynomials = [np.ones_like(z), z, (z * z - 1) / 2**0.5, z * (z * z - 3) / 6**0.5]
    others = [departures.places[..., k] for k in _others(departures.model, component)]
    return np.stack([*polynomials, *others], axis=1)


def drift_weights(departures: Departures, k: int) -> Array:
    """(N, regressors, M). A whole drift's or a term's slip is its factor less 1."""
    f = departures.f[..., None, :, k]
    taming = f * np.sqrt(np.einsum("...i,...i", departures.f, departures.f))[:, None]
    moves = np.concatenate([f, departures.drift_terms[k], taming, np.ones_like(f)], axis=1)
    moves *= departures.span * departures.weight[:, None, :, k]
    return np.concatenate([moves, shapes(departures, k) * departures.is_used[:, None, :, k]], 1)


def common_effects(departures: Departures, k: int, weights: Array) -> Array:
    """What a standard common increment adds to each top, (N, regressors, c)."""
    return weights @ departures.loadings[:, :, k, departures.common]


def _drift_scores(increments: Increments, k: int, weights: Array) -> Scores:
    departures = increments.departures
    found = Scores.of_steps(weights, increments.residuals[..., k], departures.own_variance[..., k])
    common = (common_effects(departures, k, weights) ** 2).sum(axis=-1)
    return found._replace(variance=found.variance + common)


def noise_changes(departures: Departures, k: int) -> tuple[Array, Array]:
    """If the whole noise, or a term of it, is 1 + c times what it should be, the variance of a
    residual gains c times the first of these and c^2 times the second: (N, 1 + terms, M).
    """
    variance = departures.variance_without_common[:, None, :, k]
    kept = _kept_by_the_projection(departures, k)
    linear, quadratic = [2 * variance], [variance]
    for j in departures.own:
        if noise_terms(departures.model, k, j):
            terms = departures.noise_terms(k, j) * departures.weight[:, None, :, k]
            terms *= np.sqrt(departures.span)
            linear.append(2 * kept * terms * departures.loadings[:, None, :, k, j])
            quadratic.append(kept * terms**2)
    return np.concatenate(linear, axis=1), np.concatenate(quadratic, axis=1)


def _kept_by_the_projection(departures: Departures, k: int) -> Array:
    """The share of a residual's own variance that is left without the common noise: (N, 1, M)."""
    own = departures.own_variance[:, None, :, k]
    return departures.variance_without_common[:, None, :, k] / (own + 1e-300)


def _noise_weights(departures: Departures, k: int) -> Array:
    shaped = 2 * departures.variance_without_common[:, None, :, k] * shapes(departures, k)
    return np.concatenate([noise_changes(departures, k)[0], shaped], axis=1)


def _noise_scores(increments: Increments, k: int, weights: Array) -> Scores:
    variance = increments.departures.variance_without_common[..., k]
    excess = increments.own_residuals[..., k] ** 2 - variance
    return Scores.of_steps(weights, excess, 2 * variance**2, is_square=True)


def _correlation_scores(increments: Increments, k: int, other: int) -> Scores:
    """The slip is the correlation less the equation's, and that weighted by the equation's."""
    departures = increments.departures
    variance, own = departures.variance_without_common, departures.own_variance
    loadings = departures.loadings[..., departures.own]
    correlation = np.einsum("...j,...j", loadings[..., k, :], loadings[..., other, :])
    correlation /= np.sqrt(own[..., k] * own[..., other]) + 1e-300
    both = np.sqrt(variance[..., k] * variance[..., other])
    products = increments.own_residuals[..., k] * increments.own_residuals[..., other]
    weights = np.stack([both, both * correlation], axis=1)
    return Scores.of_steps(
        weights, products - both * correlation, both**2 * (1 + correlation**2), is_square=True
    )
