"""Formulas evaluated with plain NumPy: the definition that compiled code is tested against."""

from collections.abc import Callable, Iterable

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations.expression import (
    COMPARISONS,
    OPERATIONS,
    Apply,
    Average,
    Expression,
    Number,
    State,
    Variable,
)

MEAN_FIELD = 2.0**30  # the value of M where a law stands for infinitely many particles


def _erf(x: Array) -> Array:
    from scipy.special import erf

    return erf(x)


def _indicator(comparison: Callable[..., Array]) -> Callable[..., Array]:
    return lambda a, b: comparison(a, b) * 1.0


def shares(log_weight: Array) -> Array:
    """Weights that sum to 1 along the last axis. The largest is taken out, lest all underflow."""
    weights = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def average(body: Array, log_weight: Array | None = None) -> Array:
    """Along the last axis. Where the weight is 0, the body need have no value."""
    if log_weight is None:
        return body.mean(axis=-1, keepdims=True)
    if log_weight.shape[-1] == 1:
        return average(body) + 0 * log_weight
    weights = shares(log_weight)
    return np.where(weights == 0, 0.0, weights * body).sum(axis=-1, keepdims=True)


NUMPY: dict[str, Callable[..., Array]] = {
    **{name: getattr(np, name) for name in OPERATIONS if name != "erf"},
    **{name: _indicator(getattr(np, name)) for name in COMPARISONS},
    "erf": _erf,
    "heaviside": lambda x: np.heaviside(x, 0.5),
}


class Tape:
    """Formulas as a list of their distinct nodes, each after its inputs."""

    def __init__(self, formulas: Iterable[Expression]) -> None:
        self.steps: list[tuple[Expression, list[int]]] = []
        self._places: dict[object, int] = {}
        self._last_use: dict[int, int] = {}
        self.outputs = [self._place(formula) for formula in formulas]
        self._last_use |= dict.fromkeys(self.outputs, len(self.steps))

    def _place(self, node: Expression) -> int:
        if isinstance(node, Apply):
            inputs = list(map(self._place, node.arguments))
            key: object = (node.operation, *inputs)
        elif isinstance(node, Average):
            inputs = list(map(self._place, node.parts))
            key = ("average", *inputs)
        else:
            inputs, key = [], node
        if key not in self._places:
            self._places[key] = len(self.steps)
            self._last_use |= dict.fromkeys(inputs, len(self.steps))
            self.steps.append((node, inputs))
        return self._places[key]

    def __call__(
        self, x: Array, law: Array, t: float = 0.0, count: float = 0.0, weights: Array | None = None
    ) -> Array:
        """(..., M, formulas), at states (..., M, d) under clouds (..., N, d).

        Averages are direct sums over the cloud, with `weights` (N,) that sum to 1, by default
        equal. `count` is the value of M in a formula.
        """
        done: dict[int, Array] = {}
        count = count or float(max(x.shape[-2], law.shape[-2]))
        with np.errstate(all="ignore"):
            for place, (node, inputs) in enumerate(self.steps):
                if isinstance(node, Apply):
                    done[place] = NUMPY[node.operation](*[done[k] for k in inputs])
                elif isinstance(node, Number):
                    done[place] = np.array([[node.value]])
                elif isinstance(node, State):
                    k, own = node.index, law if node.in_law else x
                    done[place] = law[..., None, :, k] if node.primed else own[..., :, None, k]
                elif isinstance(node, Variable):
                    done[place] = np.full((1, 1), t if node.name == "t" else count)
                else:
                    done[place] = _weighted_average(weights, *[done[k] for k in inputs])
                for k in inputs:
                    if self._last_use[k] == place:  # a pair kernel's arrays have M N entries
                        done.pop(k, None)
        batch = np.broadcast_shapes(x.shape[:-2], law.shape[:-2])
        values = np.empty((*batch, x.shape[-2], len(self.outputs)))
        for column, k in enumerate(self.outputs):
            values[..., column] = done[k][..., 0]
        return values


def _weighted_average(weights: Array | None, body: Array, log_weight: Array | None = None) -> Array:
    if weights is None:
        return average(body, log_weight)
    if log_weight is not None:
        return average(body, log_weight + np.log(weights))
    return (body * weights).sum(axis=-1, keepdims=True)


def evaluate(
    expression: Expression,
    x: Array,
    law: Array | None = None,
    weights: Array | None = None,
    time: float = 0.0,
) -> Array:
    """One formula at each particle of `x`, (..., M). The law is by default that of `x`."""
    count = 0.0 if weights is None else MEAN_FIELD
    values = Tape([expression])(x, x if law is None else law, time, count, weights)
    return values[..., 0] + 0.0  # -0.0 becomes 0.0


def evaluate_at(expression: Expression, variable: float = 0.0) -> float:
    """The value of a formula in at most one variable, which is held as `State(0)`."""
    return float(evaluate(expression, np.full((1, 1), float(variable)))[0])
