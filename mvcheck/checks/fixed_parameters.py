"""What a pass says where the parameters had one value only."""

from collections.abc import Sequence

from mvcheck.experiments.parameters.family import Family, Values
from mvcheck.models.model import Model
from mvcheck.notation import listed
from mvcheck.results.records import Result

_MOST_SHOWN = 6
OTHER_VALUES = "Try other values in both the code and the model"


def unseen(fixed: Values) -> list[str]:
    """A row of the table of what was not checked."""
    if not fixed:
        return []
    groups = [f"{' = '.join(names)} = {value:g}" for value, names in _by_value(fixed).items()]
    if len(groups) > _MOST_SHOWN:
        groups[_MOST_SHOWN:] = [f"{len(groups) - _MOST_SHOWN} more"]
    warning = ", which can hide slips" if _hiding_places(fixed) else ""
    return [f"other parameters than {listed(groups)}{warning}"]


def warnings(fixed: Values, remedy: str) -> list[str]:
    if not (places := _hiding_places(fixed)):
        return []
    return [f"Warning: the parameters were tested at one value only. {' '.join(places)} {remedy}"]


def for_a_saved_run(result: Result, model: Model) -> Result:
    """A run has been made, and nothing in it can be varied."""
    fixed = (
        {name: model.parameters[name] for name in Family(model).free} if model.parameters else {}
    )
    return result.updated(
        unseen=[*result.unseen, *unseen(fixed)],
        remarks=[*result.remarks, *warnings(fixed, f"{OTHER_VALUES}.")],
    )


def _by_value(fixed: Values) -> dict[float, list[str]]:
    groups: dict[float, list[str]] = {}
    for name, value in fixed.items():
        groups.setdefault(value, []).append(name)
    return groups


def _hiding_places(fixed: Values) -> list[str]:
    places = []
    for value, names in _by_value(fixed).items():
        if value == 0:
            places.append(f"{_are(names)} 0, so a term that is missing or wrong would not show.")
        elif value == 1:
            swapped = "swapped, " if names[1:] else ""
            slips = f"a parameter that is {swapped}squared or left out"
            places.append(f"{_are(names)} 1, so {slips} would not show.")
        elif names[1:]:
            places.append(f"{_are(names)} {value:g}, so a swap would not show.")
    return places


def _are(names: Sequence[str]) -> str:
    verb = {1: "is", 2: "are both"}.get(len(names), "are all")
    return f"{listed(names)} {verb}"
