"""What a solver in another language declares, in words such as strong_order=1."""

import re
from contextlib import suppress
from typing import Any

from mvcheck.declaration import Claims, make_claims, parameter_names
from mvcheck.errors import unknown_name

_COMMENT = re.compile(r"^\s*[%#]+\s*mvcheck:(.*)$", re.MULTILINE)
_DECLARABLE = (
    "noise",
    "strong_order",
    "weak_order",
    "precision",
    "tolerance",
    "law",
    "expect",
    "parameters",
)


def declared_in(text: str) -> str:
    """What follows `mvcheck:` in the comments of a file."""
    return " ".join(_COMMENT.findall(text))


def read_claims(words: list[str], where: str) -> tuple[Claims, str, tuple[str, ...]]:
    """From words such as strong_order=1. Also the noise, "dw" or its "own", and the parameters."""
    values: dict[str, Any] = {}
    parameters: list[str] = []
    words = " ".join(words).replace(", ", ",").split()  # a list may have spaces after its commas
    for key, _, text in (word.partition("=") for word in words):
        if key not in _DECLARABLE:
            raise unknown_name(f"declaration in {where}:", key, _DECLARABLE)
        if key == "parameters":
            parameters.append(text.strip("\"'"))
            continue
        values[key] = None if text.lower() == "none" else text.strip("\"'")
        with suppress(ValueError):
            values[key] = float(text)
    if (noise := values.pop("noise", "dw")) not in ("dw", "own"):
        raise unknown_name(f"noise in {where}:", noise, ("dw", "own"))
    expected = filter(None, str(values.pop("expect", "")).split(","))
    failures = dict.fromkeys(expected, "The solver declares that it fails this check.")
    return (
        make_claims(expected_failures=failures, **values),
        noise,
        parameter_names(",".join(parameters)),
    )
