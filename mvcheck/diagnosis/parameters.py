"""What code does with its parameters, in words."""

from contextlib import suppress

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.consistency.parameters import only_there
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.diagnosis.one_step.step import sentences_on
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.probe import Part
from mvcheck.experiments.parameters.family import Family
from mvcheck.experiments.parameters.slips import Slip, Slips, proved_slips
from mvcheck.experiments.parameters.trial import Trial
from mvcheck.experiments.parameters.variation import (
    Variation,
    fresh_variations,
    held_at,
    is_wrong_on,
    vary,
)
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import listed


def explain(failure: Failure[Setup]) -> Explanation:
    """For a step that is wrong only at other values."""
    trial: Trial = failure.findings
    model, values = failure.setup.model, trial.tried[-1]
    if not trial.is_wrong:
        return Explanation()
    if trial.error:
        return Explanation([only_there(model, values), trial.error])
    if trial.slips:
        return Explanation(_sentences(model, trial.slips))
    sentences = failure.setup.simulator.call(_at_values, tuple(values.items()))
    return Explanation(sentences, stands_alone=True)


def slips_at_own_values(model: Model, scheme: Scheme, seed: int) -> list[str]:
    """A task for a worker, for code that is wrong at the model's own values too."""
    family = Family(model)
    seen = vary(family, scheme, seed, family.reached_by(scheme.parameters), 0)
    return _proved(family, scheme, seed, seen)


def not_passed(model: Model, scheme: Scheme) -> list[str]:
    names = [name for name in model.definition.overrides if name not in scheme.parameters]
    if scheme.reads_model or not names:
        return []
    return [
        f"The solver was not passed {listed(names)}, which only the model had set anew. To have "
        f"that done, declare {scheme.declaration_of_parameters([*scheme.parameters, *names])}"
    ]


def _at_values(
    model: Model, scheme: Scheme, seed: int, pairs: tuple[tuple[str, float], ...]
) -> list[str]:
    family, values = Family(model), dict(pairs)
    varied = family.model_at(values)
    assert varied is not None  # the trial has run on it
    if slips := _proved(family, scheme, seed, Variation(varied, values)):
        return [*slips, only_there(model, values)]
    # Otherwise, the fewest words come from one parameter that shows the fault alone.
    for name, value in pairs:
        alone = family.model_at({name: value})
        if alone and is_wrong_on(alone, held_at(alone, model, scheme), seed):
            varied, values = alone, {name: value}
            break
    return [only_there(model, values), *sentences_on(varied, held_at(varied, model, scheme), seed)]


def _proved(family: Family, scheme: Scheme, seed: int, seen: Variation) -> list[str]:
    passed = [name for name in family.own if name in scheme.parameters]
    with suppress(SchemeError, UnsupportedModel):
        fresh = fresh_variations(family, scheme, seed, family.reached_by(scheme.parameters))
        if seen.values and (found := proved_slips(family, scheme, seed, passed, seen, fresh)):
            return _sentences(family.model, found)
    return []


def _sentences(model: Model, found: dict[Part, Slips]) -> list[str]:
    places: dict[Slip, list[str]] = {}
    for part, slips in found.items():
        for slip in slips:
            places.setdefault(slip, []).append(part)
    return [_sentence(model, slip, listed(parts)) for slip, parts in places.items()]


def _sentence(model: Model, slip: Slip, part: str) -> str:
    kind, name, other = slip
    if kind == "ignored":
        value = model.parameters[name]
        return f"Your code ignores {name} in the {part}: it acts as if {name} were {value:g}."
    if kind == "swapped":
        return f"Your code swaps {name} and {other} in the {part}."
    verb = f"squares {name}: it has" if other == "{}^2" else "has"
    return f"Your code {verb} {other.format(name)} where the equation's {part} has {name}."
