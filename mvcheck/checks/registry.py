"""All the checks, from one step to the longest times. A check is the module that bears its id."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from mvcheck.errors import unknown_name

if TYPE_CHECKING:
    from mvcheck.checks.check import Check

ANY_EQUATION = "any-equation"
OWN_RUN = "own-run"
# Each id, and the package that holds its module.
_PACKAGES = {
    **dict.fromkeys((ANY_EQUATION, "consistency"), "consistency"),
    **dict.fromkeys(("exchangeability", "truncation-map"), "one_step"),
    "moment-bounds": "finite_time",
    "step-increment": "one_step",
    **dict.fromkeys(("exit-probability", "strong-rate", "m-independence"), "finite_time"),
    **dict.fromkeys(("weak-rate", "chaos"), "finite_time"),
    **dict.fromkeys(("uniform-moments", "stability", "contraction"), "long_time"),
    **dict.fromkeys(("invariant-uniqueness", "ergodic-rate", "uniform-chaos"), "long_time"),
    **dict.fromkeys(("uniform-rate", "invariant-error"), "long_time"),
    "em-blowup": "finite_time",
    OWN_RUN: "own_run",
}
CHECK_IDS = tuple(_PACKAGES)
EQUATION_CHECKS = ("consistency", "exchangeability")  # they say that it solves the equation
SCOPES = {"theorems": CHECK_IDS, "run": (*EQUATION_CHECKS, OWN_RUN)}


def select_checks(ids: Iterable[str] | str | None) -> list[str]:
    """The ids given, each once and in the usual order; all of them for None."""
    wanted = list(CHECK_IDS if ids is None else [ids] if isinstance(ids, str) else ids)
    for name in wanted:
        if name not in CHECK_IDS:
            raise unknown_name("check", name, CHECK_IDS)
    return [name for name in CHECK_IDS if name in wanted]


def load_check(name: str) -> "Check":
    return import_module(f"mvcheck.checks.{_PACKAGES[name]}.{name.replace('-', '_')}").CHECK


def urgency(name: str) -> int:
    """Lower for the checks that take least time, and that most faults fail."""
    first = (
        "consistency",
        "exchangeability",
        "truncation-map",
        ANY_EQUATION,
        OWN_RUN,
        "moment-bounds",
    )
    return first.index(name) if name in first else len(first) + CHECK_IDS.index(name)
