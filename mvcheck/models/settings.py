"""The values that are set for parameters. A list of values gives one model for each."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence

from mvcheck.equations.formulas.tokens import canonical
from mvcheck.equations.reading.model_file import Overrides
from mvcheck.errors import InputError

Value = float | str
# For each name: a number, a formula, a list of these, or text such as "0.5,1,4".
ParameterSettings = Mapping[str, Value | Sequence[Value]]


def value_lists(settings: ParameterSettings | None) -> dict[str, list[Value]]:
    if not isinstance(settings, Mapping | None):
        raise InputError(f'set must map names to values, as in {{"k": [1, 4]}}, not {settings!r}.')
    lists = {}
    for name, given in (settings or {}).items():
        if isinstance(given, str):
            values: list[Value] = [*_split(given)]
        else:
            values = list(given) if isinstance(given, Iterable) else [given]
        if not values or any(isinstance(value, str) and not value for value in values):
            raise InputError(
                f"A value is missing in {given!r}, which is set for {name}. Give one value, or a "
                "list, as in 0.5,1,4."
            )
        lists[canonical(str(name))] = values
    return lists


def _split(text: str) -> list[str]:
    """At the commas that are not a formula's own, as that of max(1, 2) is."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def combinations(lists: Mapping[str, list[Value]]) -> list[Overrides]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def refuse_lists(settings: ParameterSettings | None) -> None:
    for name, values in value_lists(settings).items():
        is_decimal_comma = re.fullmatch(
            r"-?\d+,\d+", ",".join(map(str, values))
        )  # the parser says so
        if len(values) > 1 and not (is_decimal_comma and isinstance(values[0], str)):
            raise InputError(
                f"{name} is given {len(values)} values, and only one model can be used here. Give "
                "one value. Lists are for `verify` and `compare`."
            )
