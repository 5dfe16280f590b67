"""A known cause of a wrong limit. It is given only if it accounts for the whole error."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.one_step.limits import Limit
from mvcheck.experiments.one_step.probe import Probe

CLEAR = 30.0  # tolerances. A smaller error could be put down to too many causes

Term = Callable[[Probe], Array]  # shaped like a limit's value


class Cause(NamedTuple):
    sentence: str
    tells_more_than_a_formula: bool = False


def is_clearly_wrong(limits: Sequence[Limit]) -> bool:
    return any(limit.misfits(limit.stated).max() > CLEAR for limit in limits)


def is_the_limit(candidate: Term, limits: Sequence[Limit]) -> bool:
    """At every probe, and as exactly as each can be read."""
    agrees = all(limit.agrees_with(candidate(limit.probe)) for limit in limits)
    return agrees and is_clearly_wrong(limits)


def multiple_in_error(term: Term, limits: Sequence[Limit]) -> float | None:
    """The c for which the limit is the equation's plus c times the term, if there is one."""
    if not is_clearly_wrong(limits):
        return None
    terms = [term(limit.probe) for limit in limits]
    pairs = list(zip(limits, terms, strict=True))
    shape = np.concatenate([(values / limit.tolerance).ravel() for limit, values in pairs])
    error = np.concatenate([((m.value - m.stated) / m.tolerance).ravel() for m in limits])
    if not 0 < shape @ shape < np.inf:
        return None
    multiple = float(shape @ error / (shape @ shape))
    fits = all(limit.agrees_with(limit.stated + multiple * values) for limit, values in pairs)
    return multiple if fits else None


def times_what_it_should_be(what: str, multiple_in_error: float) -> str:
    """Three digits of the slip, or of the factor if that is smaller."""
    factor = 1 + multiple_in_error
    if abs(factor) < 0.1:
        return f"The {what} is {factor:.3g} times what it should be."
    return f"The {what} is {1 + float(f'{multiple_in_error:.3g}'):.7g} times what it should be."
