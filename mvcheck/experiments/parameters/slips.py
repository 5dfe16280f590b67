"""What code does with its parameters: it swaps two, squares one, ignores one.

A slip is found from the step at one set of values, and counts only if the equation with that slip
in it passes the one-step test at fresh values on either side, and at the model's own.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.limits import limit_of
from mvcheck.experiments.one_step.probe import PARTS, Part, Probe
from mvcheck.experiments.parameters.family import Family, Values, equation_of
from mvcheck.experiments.parameters.variation import SIZES, Variation, held_at, is_wrong_on
from mvcheck.models.model import Model

_MOST_SLIPS = 3  # in one coefficient
_MOST_FITS = 400  # for each further slip. It is a count, so that no result hangs on the clock
_STEPS = (64, 16, 4, 1)  # times the finest readable step
_ROWS = 2048  # of moves, from which the noise's size is read where there are no paths
_FORMS: dict[str, Callable[[float], float]] = {
    "{}^2": lambda value: value * value,
    "sqrt({})": lambda value: float(np.sqrt(value)),
    "1/{}": lambda value: float(np.divide(1.0, value)),
    "-{}": lambda value: -value,
    "2*{}": lambda value: 2 * value,
    "{}/2": lambda value: value / 2,
    "1 - {}": lambda value: 1 - value,
}


class Slip(NamedTuple):
    """What the code has in place of the parameter `name`."""

    kind: Literal["ignored", "mistaken", "swapped", "formed"]
    name: str
    other: str = ""  # the parameter that it is mistaken for or swapped with; or one of the forms

    @property
    def names(self) -> set[str]:
        return {self.name, self.other} if self.kind == "swapped" else {self.name}

    def used(self, passed: Values, own: Values) -> Values:
        if self.kind == "ignored":
            return {self.name: own[self.name]}
        if self.kind == "formed":
            return {self.name: _FORMS[self.other](passed[self.name])}
        if self.kind == "mistaken":
            return {self.name: passed[self.other]}
        return {self.name: passed[self.other], self.other: passed[self.name]}


Slips = tuple[Slip, ...]


def _possible_slips(names: Sequence[str]) -> list[Slip]:
    return [
        *(Slip("ignored", name) for name in names),
        *(Slip("mistaken", *pair) for pair in itertools.permutations(names, 2)),
        *(Slip("swapped", *pair) for pair in itertools.combinations(names, 2)),
        *(Slip("formed", *pair) for pair in itertools.product(names, _FORMS)),
    ]


def proved_slips(
    family: Family,
    scheme: Scheme,
    seed: int,
    names: Sequence[str],
    seen: Variation,
    fresh: Sequence[Variation],
) -> dict[Part, Slips]:
    """Those of the parameters `names` that account for the whole error. Empty if none do."""
    probe = Probe(seen.model, held_at(seen.model, family.model, scheme), seed, SIZES[0])
    possible = _possible_slips(names)
    found: dict[Part, Slips] = {}
    for part in PARTS:
        slips = _search(possible, _misfit(family, names, seen, probe, part))
        if slips is None:
            return {}
        found[part] = slips
    for variation in (*fresh, Variation(family.model, {})):
        model = _as_the_code_has_it(family, names, variation, found)
        if model is None or is_wrong_on(model, held_at(model, family.model, scheme), seed + 1):
            return {}
    return {part: slips for part, slips in found.items() if slips}


def _search(possible: list[Slip], misfit: Callable[[Slips], float]) -> Slips | None:
    """The fewest slips whose misfit is within 1 tolerance. The best fits are added to first."""
    if (unslipped := misfit(())) <= 1:
        return ()
    alone: dict[Slips, float] = {(slip,): misfit((slip,)) for slip in possible}
    acting = [slip for slip in possible if alone[(slip,)] != unslipped]
    misfits = {slips: found for slips, found in alone.items() if found != unslipped}
    for count in range(1, _MOST_SLIPS + 1):
        ranked = sorted(misfits, key=misfits.__getitem__)
        if ranked and misfits[ranked[0]] <= 1:
            return ranked[0]
        longer = (
            (*slips, slip)
            for slips in ranked
            for slip in acting
            if not any(slip.names & other.names for other in slips)
        )
        tries = itertools.islice(longer, _MOST_FITS if count < _MOST_SLIPS else 0)
        misfits = {slips: misfit(slips) for slips in tries}
    return None


def _misfit(
    family: Family, names: Sequence[str], seen: Variation, probe: Probe, part: Part
) -> Callable[[Slips], float]:
    """How far the step's drift or noise is from that of an equation with slips, in tolerances."""
    if part == "noise" and not probe.scheme.claims.strong_order:
        of_model = _misfit_in_law(probe)
    else:
        of_model = _misfit_by_path(probe, part)

    def misfit(slips: Slips) -> float:
        model = family.model_at(_used(family, names, seen, slips))
        found = np.inf if model is None else of_model(model.at(probe.model.time))
        return float(np.nan_to_num(found, nan=np.inf))

    return misfit


def _misfit_by_path(probe: Probe, part: Part) -> Callable[[Model], float]:
    limit = limit_of(part, probe, [probe.read(k * probe.fine_step()) for k in _STEPS])

    return lambda model: float(np.sqrt(np.mean(limit.misfits(limit.of(model)) ** 2)))


def _misfit_in_law(probe: Probe) -> Callable[[Model], float]:
    """By the standard deviation of each particle's move."""
    dt, span = probe.fine_step("noise"), probe.span
    moves = probe.move(dt, probe.random_nodes(_ROWS, span)[:, :_ROWS], probe.copies(16))
    deviations = moves.std(axis=0) / np.sqrt(span * dt)
    standard_error = probe.rms(deviations) / np.sqrt(2 * _ROWS)
    tolerance = DEVIATIONS * standard_error + probe.slack / np.sqrt(dt)

    def misfit(model: Model) -> float:
        return probe.rms(np.linalg.norm(model.diffusion(probe.x), axis=-1) - deviations) / tolerance

    return misfit


def _used(family: Family, names: Sequence[str], variation: Variation, slips: Slips) -> Values:
    passed = variation.model.parameters
    values = {**variation.values, **{name: passed[name] for name in names}}
    for slip in slips:
        values |= slip.used(passed, family.own)
    return values


def _as_the_code_has_it(
    family: Family, names: Sequence[str], variation: Variation, found: dict[Part, Slips]
) -> Model | None:
    """The code is passed the variation's values, and is held to the equation with the slips."""
    drift, noise = (family.model_at(_used(family, names, variation, found[part])) for part in PARTS)
    passed = family.model_at(variation.values)
    if drift is None or noise is None or passed is None:
        return None
    equation = replace(equation_of(noise.definition), drift=equation_of(drift.definition).drift)
    return family.model_with((passed.stated or passed).definition, equation)
