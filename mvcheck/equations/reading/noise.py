"""The keys that say how to read the noise: common_noise, interpretation, law and covariance."""

from dataclasses import replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.equations import limits
from mvcheck.equations.calculus import ZERO
from mvcheck.equations.definition import InitialLaw
from mvcheck.equations.evaluation import Tape
from mvcheck.equations.expression import Equation, Expression, apply, walk
from mvcheck.equations.reading.entry import Entry
from mvcheck.equations.rewriting import as_ito, is_correlated_with_law
from mvcheck.equations.roots import lower_root
from mvcheck.errors import unknown_name

_SPELLINGS = str.maketrans("ôō", "oo")
_PARTICLES = 24
_TIME = 0.37  # no round one, at which a factor may vanish
_SYMMETRIC = 1e-9  # of the largest entry


def read_choice(entry: Entry | None, *choices: str) -> str:
    """The first is the default."""
    if entry is None:
        return choices[0]
    if (word := entry.text().strip().lower().translate(_SPELLINGS)) not in choices:
        raise entry.error(unknown_name("value", word[:80], choices))
    return word


def read_common_noise(entry: Entry, equation: Equation) -> tuple[int, ...]:
    columns = [item.value for item in entry.items()]
    if not all(type(k) is int and 1 <= k <= equation.noise_dimension for k in columns):
        raise entry.error(
            f"List columns of the diffusion, as whole numbers from 1 to {equation.noise_dimension}."
        )
    return tuple(sorted({k - 1 for k in columns if isinstance(k, int)}))


def from_stratonovich(entry: Entry, equation: Equation, common: tuple[int, ...]) -> Equation:
    """A particle's own noise moves the law by 1/M, which adds nothing. A common one adds a term."""
    for column in common:
        if is_correlated_with_law(equation, column):
            raise entry.error(
                f"Column {column + 1} of the diffusion is common noise and holds an average that "
                "it moves. Ito's form then has a term through the law, which is not derived. "
                "Give the equation in Ito's form."
            )
    ito = as_ito(equation)
    if not _is_small(ito.drift):
        raise entry.error("Ito's form of this equation would be too long. Give it in that form.")
    return ito


def _is_small(formulas: tuple[Expression, ...]) -> bool:
    nodes = (node for formula in formulas for node in walk(formula))
    return all(count < 2 * limits.OPERANDS for count, _ in enumerate(nodes))


def checked_covariance(entry: Entry, stated: Equation, initial: InitialLaw) -> Equation:
    """With the roots written out if it is diagonal, so that it is compiled like any other."""
    d = stated.dimension
    if stated.noise_dimension != d:
        raise entry.error(
            f"A covariance is square, {d} x {d} here, and this has {stated.noise_dimension} "
            "columns. If it is g itself, give it as diffusion."
        )
    rng, rows = np.random.default_rng(0), stated.matrix
    start = initial(rng, _PARTICLES)
    values = Tape(formula for row in rows for formula in row)
    for cloud in (start, start + rng.uniform(0, 0.5, start.shape)):  # a start may be one point
        _require_symmetry(entry, values(cloud, cloud, _TIME).reshape(-1, d, d))
    at_start = values(start, start).reshape(-1, d, d)
    if np.isfinite(at_start).all() and np.isnan(lower_root(at_start)).any():
        raise entry.error(
            "It is not positive semidefinite at the initial law, so it has no root. No variance "
            "may be negative, and no correlation beyond 1."
        )
    if any(rows[i][j] != ZERO for i in range(d) for j in range(i)):
        return stated
    roots = tuple((_root(rows[k][k]),) for k in range(d))
    return replace(stated, diffusion=roots, diagonal=True, is_covariance=False)


def _require_symmetry(entry: Entry, matrices: Array) -> None:
    sizes = np.nan_to_num(np.abs(matrices), posinf=0.0).max(axis=(1, 2), keepdims=True)
    with np.errstate(invalid="ignore"):
        differs = np.abs(matrices - matrices.swapaxes(1, 2)) > _SYMMETRIC * sizes
    if differs.any():
        i, j = np.argwhere(differs.any(axis=0))[0] + 1
        raise entry.error(
            f"A covariance is symmetric, and row {i}, column {j} is not row {j}, column {i}. If "
            "this is g itself, give it as diffusion."
        )


def _root(variance: Expression) -> Expression:
    return ZERO if variance == ZERO else apply("sqrt", variance)
