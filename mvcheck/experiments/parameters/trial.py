"""The one-step test at other values of the parameters, as one task for a worker."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from mvcheck.adapters.scheme import Scheme
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.probe import Part
from mvcheck.experiments.parameters.family import Family, Values
from mvcheck.experiments.parameters.slips import Slips, proved_slips
from mvcheck.experiments.parameters.variation import (
    ROUNDS,
    first_call,
    fresh_variations,
    held_at,
    is_wrong_on,
    vary,
    visible,
)
from mvcheck.models.model import Model


@dataclass(frozen=True)
class Trial:
    tried: list[Values] = field(default_factory=list)
    is_wrong: bool = False  # at the last of them
    error: str = ""  # what the code raised there, if it did
    slips: dict[Part, Slips] = field(default_factory=dict)  # if it is wrong only because of them
    fixed: Values = field(default_factory=dict)  # parameters that were checked at one value only
    undeclared: tuple[str, ...] = ()  # those of them that the code is not passed
    refused: tuple[str, ...] = ()  # and those for which it raises at other values


def try_other_values(model: Model, scheme: Scheme, seed: int) -> Trial:
    """For code that is right at the model's own values."""
    family = Family(model)
    first_call(model, scheme, seed)
    passed = family.reached_by(scheme.parameters)
    others = [name for name in family.free if name not in passed]

    # 1. It must be right at other values of what it declares.
    trial = _try_declared(family, scheme, seed, passed)
    if trial.is_wrong or not others:
        return trial

    # 2. Code that is handed the model may follow the others too, but has not promised to.
    if scheme.reads_model and (found := _try_undeclared(family, scheme, seed, others)):
        return found if found.is_wrong else trial
    fixed = {**trial.fixed, **{name: family.own[name] for name in others}}
    return replace(trial, fixed=fixed, undeclared=tuple(others))


def _try_declared(family: Family, scheme: Scheme, seed: int, names: Sequence[str]) -> Trial:
    tried: list[Values] = []
    checked, refused = set(), set()
    for round_ in range(ROUNDS if names else 0):
        variation = vary(family, scheme, seed, names, round_)
        refused |= set(variation.refused)
        if not variation.values:
            continue
        tried.append(variation.values)
        held = held_at(variation.model, family.model, scheme)
        try:
            if is_wrong_on(variation.model, held, seed):
                return Trial(tried, is_wrong=True)
        except SchemeError as error:
            return Trial(tried, is_wrong=True, error=str(error))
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
        found = proved_slips(
            family, scheme, seed, names, seen, fresh_variations(family, scheme, seed, names)
        )
        if any(slip.kind != "ignored" for slips in found.values() for slip in slips):
            return Trial([seen.values], is_wrong=True, slips=found)
    return None
