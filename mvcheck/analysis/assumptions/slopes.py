"""f, g and their derivatives in the state and in the law, at many points at once."""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from mvcheck.analysis.field import Field
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.equations.calculus import derivative
from mvcheck.equations.evaluation import MEAN_FIELD, NUMPY, shares
from mvcheck.equations.expression import Apply, Expression, Number, State, Variable, apply
from mvcheck.equations.roots import lower_root, slopes_of_root

_EPSILON = float(np.finfo(float).eps)
_NEAR_A_POLE = 1e-10  # an argument's rounding error over itself
_Carried = tuple[Array, Array, Array | None]  # a value, its rounding error, and any gradient


@dataclass(frozen=True)
class Sample:
    """P points, each a state and a law of n atoms.

    A derivative has d + n d columns: the state, then each atom. The atoms' columns are divided by
    the roots of their weights, so that a unit vector moves the law by at most 1 in W2.
    """

    points: Array  # (P, 1 + n, d): the state, then the atoms
    weights: Array  # (P, n)
    f: Array  # (P, d)
    g: Array  # (P, entries)
    f_error: Array  # bounds on rounding, shaped as f and g
    g_error: Array
    df: Array  # (P, d, columns)
    dg: Array  # (P, entries, columns)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array | slice) -> "Sample":
        return Sample(*(getattr(self, part.name)[rows] for part in fields(self)))

    def __add__(self, other: "Sample") -> "Sample":
        names = [part.name for part in fields(self)]
        return Sample(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


def differentiate(field: Field, points: Array, weights: Array, scales: Scales) -> Sample:
    """Exact for formulas. Callables, whose atoms have equal weights, get central differences."""
    d = field.dimension
    with np.errstate(all="ignore"):
        if field.equation is None:
            value, error, slope = _differences(field, points, scales)
        else:
            value, error, slope = _forward(field, field.wrapped(points), weights)
            if field.equation.is_covariance:
                _take_roots(value[:, d:], error[:, d:], slope[:, d:], d)
        slope[..., d:] /= np.repeat(np.sqrt(weights), d, axis=1)[:, None, :]
    parts = (part for whole in (value, error, slope) for part in (whole[:, :d], whole[:, d:]))
    return Sample(points, weights, *parts)


def _take_roots(value: Array, error: Array, slope: Array, d: int) -> None:
    """In place, from the covariance's entries to g's. Where it is singular, g has no slope."""
    count = len(value)
    root = lower_root(value.reshape(count, d, d))
    variances = np.einsum("pii->pi", value.reshape(count, d, d))
    pivots = np.einsum("pii->pi", root)
    rounding = np.einsum("pii->pi", error.reshape(count, d, d)) + _EPSILON * variances
    doubt = np.where(variances > 0, rounding / pivots**2, 0.0).max(axis=1, keepdims=True)
    slopes = slopes_of_root(root, slope.reshape(count, d, d, -1)).reshape(slope.shape)
    slope[:] = np.where(doubt[..., None] < _NEAR_A_POLE, slopes, np.nan)
    error[:] = np.minimum(d * doubt, np.sqrt(_NEAR_A_POLE)) * np.sqrt(variances).repeat(d, axis=1)
    value[:] = root.reshape(value.shape)


def _differences(field: Field, points: Array, scales: Scales) -> tuple[Array, Array, Array]:
    count, columns = len(points), points[0].size
    length = np.array(scales.length)
    size = np.abs(points) + 0.1 * length
    # Wide enough to rise above rounding, and narrow enough to resolve a law far from zero.
    step = (1e-5 * np.minimum(size, length + 1e-2 * size)).reshape(count, columns)
    moves = np.vstack([np.zeros(columns), np.eye(columns), -np.eye(columns)])
    moved = points + (moves[:, None, :] * step).reshape(-1, *points.shape)
    f, g = field(moved[..., :1, :], moved[..., 1:, :])
    values = np.concatenate([f[..., 0, :], g.reshape(*g.shape[:2], -1)], axis=-1)
    change = values[1 : columns + 1] - values[columns + 1 :]
    lost = np.abs(change) < 1e-10 * np.abs(values[0])
    slope = np.where(lost, 0.0, change).transpose(1, 2, 0) / (2 * step[:, None, :])
    # Where a value is so large that rounding hides slopes of ordinary size, nothing is known.
    own = np.arange(field.dimension)
    hidden = 1e-10 * np.abs(values[0][:, own]) * scales.time > 1e-2 * step[:, own]
    slope[(hidden & lost[own, :, own].T).any(axis=1)] = np.nan
    # Rounding inside a callable is unseen, and may be as large as that of its largest argument.
    rates = np.where(np.arange(values.shape[-1]) < len(length), 1 / scales.time, scales.time**-0.5)
    inner = np.abs(points).max(axis=(1, 2))[:, None] * (
        rates + np.nan_to_num(abs(slope)).sum(axis=2)
    )
    return values[0], _EPSILON * (1e3 * np.abs(values[0]) + 16 * inner), slope


def _forward(field: Field, points: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Carry each node's value, rounding error and gradient through the formulas."""
    count, rows, d = points.shape
    basis = np.eye(rows * d).reshape(rows, d, rows * d)
    variables = {"t": field.time, "M": MEAN_FIELD}
    steps, outputs = field.tape.steps, field.tape.outputs
    done: list[_Carried] = []
    for node, inputs in steps:
        if isinstance(node, Number | Variable):
            number = node.value if isinstance(node, Number) else variables[node.name]
            done.append((np.full((1, 1), number), np.zeros((1, 1)), None))
        elif isinstance(node, State):
            which = slice(1, None) if node.primed else slice(1)
            gradient = basis[None, which, node.index]
            done.append((points[:, which, node.index], np.zeros((1, 1)), gradient))
        elif isinstance(node, Apply):
            done.append(_chain(node.operation, [done[k] for k in inputs]))
        elif node.log_weight is None:
            done.append(_mean(done[inputs[0]], weights))
        else:
            done.append(_weighted_mean(done[inputs[0]], done[inputs[1]], weights))
    values, errors = np.empty((2, count, len(outputs)))
    slopes = np.zeros((count, len(outputs), rows * d))
    for column, k in enumerate(outputs):
        value, error, slope = done[k]
        values[:, column], errors[:, column] = value[:, 0], error[:, 0]
        if slope is not None:
            slopes[:, column] = slope[:, 0]
    return values, errors, slopes


def _mean(body: _Carried, weights: Array) -> _Carried:
    value, error, slope = body
    error = ((error + 2 * _EPSILON * np.abs(value)) * weights).sum(axis=1, keepdims=True)
    if slope is not None:
        slope = (slope * weights[..., None]).sum(axis=1, keepdims=True)
    return (value * weights).sum(axis=1, keepdims=True), error, slope


def _weighted_mean(body: _Carried, log_weight: _Carried, weights: Array) -> _Carried:
    """A change in an atom's log weight moves it by that atom's share of its distance from it."""
    logarithm, its_error, its_slope = log_weight
    tilted = shares(logarithm + np.log(weights))
    mean, error, slope = _mean(body, tilted)
    distances = body[0] - mean
    distances = np.where(np.abs(distances) <= error, 0.0, distances)  # or rounding is magnified
    leverage = tilted * distances
    error = error + (np.abs(leverage) * its_error).sum(axis=1, keepdims=True)
    if its_slope is not None:
        through_weights = (leverage[..., None] * its_slope).sum(axis=1, keepdims=True)
        slope = through_weights if slope is None else slope + through_weights
    return mean, error, slope


def _chain(operation: str, inputs: list[_Carried]) -> _Carried:
    arguments = [value for value, _, _ in inputs]
    value = NUMPY[operation](*arguments)
    error = _EPSILON * np.abs(value)
    total = None
    for k, (argument, its_error, slope) in enumerate(inputs):
        if slope is None:
            continue
        partial = _value(_partial(operation, len(inputs), k), arguments)
        error = error + np.where((its_error > 0) & (partial != 0), np.abs(partial) * its_error, 0.0)
        if operation == "sign":
            partial = np.where(argument == 0, np.nan, 0.0)
        elif _has_pole(operation, k, arguments):
            # Near a pole, an argument that is mostly rounding gives a slope that is all noise.
            partial = np.where(its_error > _NEAR_A_POLE * np.abs(argument), np.nan, partial)
        term = partial[..., None] * slope
        if operation == "where":  # the branch that is not taken may be undefined
            term = np.where(partial[..., None] == 0, 0.0, term)
        total = term if total is None else total + term
    return value, error, total


def _has_pole(operation: str, k: int, arguments: list[Array]) -> bool:
    if operation == "power":
        return k == 0 and bool((arguments[1] < 1).any())
    return operation in ("sqrt", "log") or (operation == "divide" and k == 1)


@cache
def _partial(operation: str, arity: int, k: int) -> Expression:
    return derivative(apply(operation, *map(State, range(arity))), k)


def _value(node: Expression, arguments: list[Array]) -> Array:
    if isinstance(node, Apply):
        return NUMPY[node.operation](*(_value(a, arguments) for a in node.arguments))
    if isinstance(node, State):
        return arguments[node.index]
    assert isinstance(node, Number)
    return np.array([[node.value]])
