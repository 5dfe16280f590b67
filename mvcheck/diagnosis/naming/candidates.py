"""Whole equations that have the measured drift and noise."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.diagnosis.naming.edits import vocabulary_of
from mvcheck.diagnosis.naming.search import formulas_for
from mvcheck.diagnosis.naming.sites import Likeness, shape_of
from mvcheck.diagnosis.naming.target import Budget, Clouds, Target
from mvcheck.equations.calculus import ZERO
from mvcheck.equations.expression import Equation, Expression
from mvcheck.equations.restating import StatedModel
from mvcheck.equations.rewriting import as_ito
from mvcheck.equations.roots import squared
from mvcheck.equations.trees import tidied
from mvcheck.experiments.one_step.limits import Limit

_BUDGET = 160_000  # operations, which take about a second
_MOST_RIVALS = 3  # formulas that agree at the probes, but not at another M or time
_MOST_CARRIED = 6  # edits of one formula, which are tried on those like it
_OTHER_COUNT, _OTHER_TIME = 3, 0.377  # particles; and units of time later

Entry = tuple[int, int]  # a row and a column of g; or a component of the drift, and 0
Rivals = list[Expression]  # the simplest first


@dataclass(frozen=True)
class Candidate:
    stated: Equation  # the model's own, in the form that is nearest
    stated_is_stratonovich: bool
    equation: Equation
    is_stratonovich: bool


class _Slip(NamedTuple):
    """Found in one formula, and likely to be in those like it."""

    component: int
    formula: Expression
    edits: list[Expression]


def candidates(stated: StatedModel, limits: Sequence[Limit]) -> Iterator[Candidate]:
    """The simplest first."""
    budget = Budget(_BUDGET)
    drifts = _Measured(stated, [limit for limit in limits if limit.part == "drift"], budget)
    noises = [limit for limit in limits if limit.part == "noise"]
    own, sense = stated.equation, stated.is_stratonovich
    if own.is_covariance:
        noises = list(map(_of_covariance, noises))

    g = _entries(own.matrix)
    wrong_entries = _Measured(stated, noises, budget).mended(g) if noises else {}
    if wrong_entries is None:
        return
    for entries in _picks(wrong_entries):
        noisy = _with_noise(own, g | entries)
        correction = drifts.ito_correction(noisy)
        forms = [(own.drift, sense, sense)]
        if correction.any() and not own.is_covariance:
            forms.append((own.drift, sense, not sense))
        if sense:  # the code may hold Ito's form of the equation, worked out by hand
            forms.append((tuple(map(tidied, as_ito(own).drift)), False, False))
        # A drift that needs no edit is the simplest, in whichever form it is.
        unedited = [
            (drift, was, now)
            for drift, was, now in forms
            if not drifts.wrong(_entries([[f] for f in drift]), correction if now else 0.0)
        ]
        for drift, was, now in unedited[:1] or forms:
            f = _entries([[formula] for formula in drift])
            wrong_drifts = drifts.mended(f, correction if now else 0.0)
            for formulas in [] if wrong_drifts is None else _picks(wrong_drifts):
                equation = replace(noisy, drift=tuple((f | formulas).values()))
                yield Candidate(replace(own, drift=drift), was, equation, now)


def _of_covariance(limit: Limit) -> Limit:
    """Of g times its transpose, with the tolerance that g's own leaves it."""
    sizes = np.sqrt(np.mean(limit.value**2, axis=(0, 1))) + limit.tolerance
    cross = sizes @ limit.tolerance.T
    return replace(limit, value=squared(limit.value), tolerance=cross + cross.T)


def _entries(rows: Sequence[Sequence[Expression]]) -> dict[Entry, Expression]:
    return {(i, j): formula for i, row in enumerate(rows) for j, formula in enumerate(row)}


def _with_noise(equation: Equation, g: dict[Entry, Expression]) -> Equation:
    rows, columns = range(equation.dimension), range(equation.noise_dimension)
    if equation.diagonal and all(g[i, j] == ZERO for i, j in g if i != j):
        return replace(equation, diffusion=tuple((g[i, i],) for i in rows))
    matrix = tuple(tuple(g[i, j] for j in columns) for i in rows)
    return replace(equation, diffusion=matrix, diagonal=False)


def _picks(rivals: dict[Entry, Rivals]) -> Iterator[dict[Entry, Expression]]:
    """One formula for each entry. Many wrong entries are one slip, and go in step."""
    if len(rivals) <= 2:
        for formulas in product(*rivals.values()):
            yield dict(zip(rivals, formulas, strict=True))
        return
    for rank in range(max(map(len, rivals.values()))):
        yield {entry: found[min(rank, len(found) - 1)] for entry, found in rivals.items()}


class _Measured:
    """The drift or g, at all the probes together."""

    def __init__(self, stated: StatedModel, limits: Sequence[Limit], budget: Budget) -> None:
        probes = [limit.probe for limit in limits]
        self._stated, self._clouds = stated, Clouds.of(probes, budget)
        self._sizes = [probe.size for probe in probes]
        self._values = np.array([m.value.reshape(-1, *m.tolerance.shape) for m in limits])
        self._tolerances = np.array([limit.tolerance for limit in limits])
        self._slips: dict[Hashable, list[_Slip]] = {}
        unit = min(probes, key=lambda probe: abs(np.log(probe.size)))
        later = np.full(len(unit.x), unit.model.time + _OTHER_TIME * unit.scales.time)
        leaves_self_out = unit.model.definition.leaves_self_out
        self._elsewhere = Clouds(unit.x[:, :_OTHER_COUNT], later, leaves_self_out, budget)

    def ito_correction(self, equation: Equation) -> Array:
        """What its noise adds to Stratonovich's drift, shaped like the drift's values."""
        without_drift = replace(equation, drift=(ZERO,) * equation.dimension)
        values = [self._clouds.values(formula) for formula in as_ito(without_drift).drift]
        return np.stack(values, axis=-1).reshape(self._values.shape)

    def wrong(self, formulas: dict[Entry, Expression], less: Array | float) -> dict[Entry, Target]:
        """The targets that these formulas do not meet. `less` is taken from what was measured."""
        values, unmet = self._values - less, {}
        is_zero = np.sqrt(np.mean(values**2, axis=1)) <= self._tolerances
        for (i, j), formula in formulas.items():
            if formula == ZERO and is_zero[:, i, j].all():  # as most of a large g is
                continue
            target = Target(self._clouds, self._sizes, values[..., i, j], self._tolerances[:, i, j])
            if not target.is_met_by(formula):
                unmet[i, j] = target
        return unmet

    def mended(
        self, formulas: dict[Entry, Expression], less: Array | float = 0.0
    ) -> dict[Entry, Rivals] | None:
        """Formulas for the entries that are wrong. None if there is one that has none."""
        found = {}
        for (i, j), target in self.wrong(formulas, less).items():
            if self._clouds.budget.left <= 0:
                return None
            formula = formulas[i, j]
            edits = self._as_before(target, formula, i) or self._searched(target, formula, i)
            if not edits:
                return None
            found[i, j] = list(islice(self._distinct(edits), _MOST_RIVALS))
        return found

    def _searched(self, target: Target, formula: Expression, component: int) -> list[Expression]:
        vocabulary = vocabulary_of(self._stated, formula, component)
        edits = formulas_for(target, formula, vocabulary, list(self._stated.scope.states))
        slip = _Slip(component, formula, [*self._distinct(edits), *edits][:_MOST_CARRIED])
        self._slips.setdefault(shape_of(formula), []).append(slip)
        return edits

    def _as_before(self, target: Target, formula: Expression, component: int) -> list[Expression]:
        """The slips of a formula like it, which one line of vectorised code makes in both."""
        dimension = self._stated.equation.dimension
        size = self._stated.scope.components or dimension
        self._clouds.remember(formula)
        for slip in self._slips.get(shape_of(formula), []):
            likeness, shift = Likeness(slip.formula, formula), component - slip.component
            shifted = [k - k % size + (k + shift) % size for k in range(dimension)]
            for states in (shifted, None):
                carried = (tidied(likeness.carried(edit, states)) for edit in slip.edits)
                if edits := list(filter(target.is_met_by, carried)):
                    return edits
        return []

    def _distinct(self, edits: Sequence[Expression]) -> Iterator[Expression]:
        """The first of those that are one function, in other words."""
        seen: list[Array] = []
        for edit in edits:
            values = self._elsewhere.values(edit)
            if not any(np.allclose(values, other, rtol=1e-3, atol=0) for other in seen):
                seen.append(values)
                yield edit
