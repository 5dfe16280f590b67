"""Which numbers of steps are tried, and finding the first that goes wrong."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

# Steps in a short call. It is prime, so that no block of the solver's own keeps step with it.
PIECE = 61
# Blocks go wrong where there is a remainder, or where there is none. The round lengths are
# multiples of the usual sizes of a block.
_USUAL = (100, 137, 256, 700, 1000, 1537, 2891, 4096, 6000, 10_000)
# The longest calls, each with the seconds that it may take. Slow code pays as much more for every
# other check, so only the slowest is cut short. Each leaves over half a block of 100 or 1000.
_LONGEST = {57_891: 2.5, 37_891: 4.0, 17_891: 6.0, 7891: 6.0, 2891: 8.0, 789: 8.0}
_SHORTEST = 189


@dataclass(frozen=True)
class Limits:
    """On the length of a call."""

    pace: float  # seconds a step
    own: int = 0  # the steps of the user's run, if it is given
    needed: int = max(_LONGEST)  # no call need be longer

    def longest(self, share: float = 1.0) -> int:
        """The most steps that the code's speed allows in a `share` of the usual time."""
        fitting = (n for n, seconds in _LONGEST.items() if n * self.pace <= share * seconds)
        return max((n for n in fitting if n <= self.needed), default=_SHORTEST)


def length_beyond(steps: float) -> int:
    """The first of the longest calls that has more steps, or else the last."""
    return min((n for n in _LONGEST if n > steps), default=max(_LONGEST))


def lengths_up_to(longest: int, own: int = 0) -> list[int]:
    """Every length of a short call comes first, since the longer calls are held against those."""
    lengths = sorted({*range(2, PIECE + 1), *_USUAL, own})
    return [*(n for n in lengths if 1 < n < longest), longest]


def bracket(
    is_wrong: Callable[[int], bool], lengths: Iterable[int], right: int = 1
) -> tuple[int, int] | None:
    """The first of the lengths that is wrong, after the last one that is right."""
    for length in lengths:
        if is_wrong(length):
            return right, length
        right = length
    return None


def bisected(is_wrong: Callable[[int], bool], right: int, wrong: int) -> int:
    """A length that is wrong, where one step fewer is right."""
    while wrong - right > 1:
        middle = (right + wrong) // 2
        right, wrong = (right, middle) if is_wrong(middle) else (middle, wrong)
    return wrong
