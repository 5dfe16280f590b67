"""The one-step test at other values of the parameters, as one task for a worker."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.local_error.claims import sampled_claims, speed_claim
from mvcheck.checks.local_error.measurement import measure_local_error
from mvcheck.checks.naming.naming import name_equation
from mvcheck.checks.parameters.slips import proved_slips, sentences
from mvcheck.checks.parameters.sweep import wrong_in_a_sweep
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.probe import PARTS, Probe
from mvcheck.experiments.parameters.family import Family, Values, show_values
from mvcheck.experiments.parameters.one_step import held_at, is_wrong_on
from mvcheck.experiments.parameters.variation import SIZES, Variation, vary, visible
from mvcheck.models.model import Model

_ROUNDS = 2  # one on either side of each value


@dataclass(frozen=True)
class Trial:
    tried: list[Values] = field(default_factory=list)
    diagnosis: list[str] = field(default_factory=list)  # empty if the step is right at them all
    fixed: Values = field(default_factory=dict)  # parameters that were checked at one value only
    undeclared: tuple[str, ...] = ()  # those of them that the code is not passed
    refused: tuple[str, ...] = ()  # and those for which it raises at other values


def try_other_values(model: Model, scheme: Scheme, seed: int) -> Trial:
    """For code that is right at the model's own values."""
    with np.errstate(all="ignore"):
        family = Family(model)
        # Code that keeps what it was first given must get the model's own values first.
        _one_move(model, scheme, seed)
        passed = family.reached_by(scheme.parameters)
        others = [name for name in family.free if name not in passed]

        # 1. It must be right at other values of what it declares: all at once, and one by one.
        trial = _try(family, scheme, seed, passed, _ROUNDS)
        if trial.tried and not trial.diagnosis:
            swept = wrong_in_a_sweep(family, scheme, seed, trial.tried[-1])
            trial = replace(trial, diagnosis=swept)
        if trial.diagnosis or not others:
            return trial

        # 2. Code that is handed the model may follow the others too, but has not promised to.
        if scheme.reads_model and (found := _try_undeclared(family, scheme, seed, others)):
            return found if found.diagnosis else trial
        fixed = {**trial.fixed, **{name: family.own[name] for name in others}}
        return replace(trial, fixed=fixed, undeclared=tuple(others))


def _try(family: Family, scheme: Scheme, seed: int, names: Sequence[str], rounds: int) -> Trial:
    tried: list[Values] = []
    checked, refused = set(), set()
    for round_ in range(rounds if names else 0):
        variation = vary(family, scheme, seed, names, round_)
        refused |= set(variation.refused)
        if not variation.values:
            continue
        tried.append(variation.values)
        held = held_at(variation.model, family.model, scheme)
        try:
            if is_wrong_on(variation.model, held, seed):
                return Trial(tried, _diagnose(family, scheme, seed, names, variation))
        except SchemeError as error:
            return Trial(tried, [_only_there(family, variation), str(error)])
        checked |= set(visible(family, held, seed, variation))
    fixed = {name: family.own[name] for name in names if name not in checked}
    return Trial(tried, fixed=fixed, refused=tuple(name for name in fixed if name in refused))


def _try_undeclared(
    family: Family, scheme: Scheme, seed: int, names: Sequence[str]
) -> Trial | None:
    """None if it has values written in. It fails only if it reads them, and confuses them."""
    with suppress(SchemeError, UnsupportedModel):
        seen = vary(family, scheme, seed, names, 0)
        if seen.refused or not visible(family, scheme, seed, seen):
            return None
        if not is_wrong_on(seen.model, held_at(seen.model, family.model, scheme), seed):
            return Trial([seen.values])
        found = proved_slips(family, scheme, seed, names, seen, _fresh(family, scheme, seed, names))
        if any(slip.is_confusion for slips in found.values() for slip in slips):
            return Trial([seen.values], [*sentences(found), _only_there(family, seen)])
    return None


def name_slips(model: Model, scheme: Scheme, seed: int) -> list[str]:
    """For code that is wrong at the model's own values: the slips of its parameters, if proved."""
    with np.errstate(all="ignore"):
        family = Family(model)
        names = family.reached_by(scheme.parameters)
        return _named(family, scheme, seed, names, vary(family, scheme, seed, names, 0))


def _named(
    family: Family, scheme: Scheme, seed: int, names: Sequence[str], seen: Variation
) -> list[str]:
    passed = [name for name in family.own if name in scheme.parameters]
    with suppress(SchemeError, UnsupportedModel):
        fresh = _fresh(family, scheme, seed, names)
        if seen.values and (found := proved_slips(family, scheme, seed, passed, seen, fresh)):
            return sentences(found)
        return [
            f"Your code ignores {name}: its step is the same at each value that was tried."
            for name in seen.values
            if name in passed and _is_ignored(family, scheme, seed, name, [seen, *fresh])
        ]
    return []


def _fresh(family: Family, scheme: Scheme, seed: int, names: Sequence[str]) -> list[Variation]:
    return [vary(family, scheme, seed, names, _ROUNDS + round_) for round_ in range(_ROUNDS)]


def _is_ignored(
    family: Family, scheme: Scheme, seed: int, name: str, variations: list[Variation]
) -> bool:
    usual = _one_move(family.model, scheme, seed)
    for values in ({name: v.values[name]} for v in variations if name in v.values):
        moved = family.model_at(values)
        if moved is None or not visible(family, scheme, seed, Variation(moved, values, ())):
            return False
        if not np.array_equal(_one_move(moved, scheme, seed), usual):
            return False
    return True


def _one_move(model: Model, scheme: Scheme, seed: int) -> Array:
    probe = Probe(model, scheme, seed, SIZES[0])
    return probe.move(probe.fine_step(), probe.random_nodes(1, probe.span))


def _diagnose(
    family: Family, scheme: Scheme, seed: int, names: Sequence[str], seen: Variation
) -> list[str]:
    if slips := _named(family, scheme, seed, names, seen):
        return [*slips, _only_there(family, seen)]
    # Otherwise, the fewest words come from one parameter that shows the fault alone.
    for name, value in seen.values.items():
        model = family.model_at({name: value})
        if model and is_wrong_on(model, held_at(model, family.model, scheme), seed):
            seen = Variation(model, {name: value}, ())
            break
    held = held_at(seen.model, family.model, scheme)
    found = measure_local_error(seen.model, held, seed, name_equation)
    order = held.claims.strong_order
    speeds = [speed_claim(found, part, order) for part in PARTS] if order else []
    missed = [c.meaning for c in speeds + sampled_claims(found) if not c.accepts(c.estimate.value)]
    return [_only_there(family, seen), *filter(None, found.diagnosis or missed)]


def _only_there(family: Family, variation: Variation) -> str:
    own = {name: family.own[name] for name in variation.values}
    return f"One step is right at {show_values(own)}, but wrong at {show_values(variation.values)}."
