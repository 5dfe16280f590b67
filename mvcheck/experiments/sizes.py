"""The shape of the experiments, as suits the cost of a scheme's calls."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from mvcheck.errors import InputError
from mvcheck.results.records import MAX_ERROR

FEWEST_SYSTEMS = 16  # with fewer, Student's t at the level in use is too wide
LARGEST_SIZE = 999_999
# What --sizes takes. The first two multiply and divide other sizes, and so are powers of two.
_POWERS_OF_TWO = {"merge": [2**k for k in range(14)], "largest": [2**k for k in range(5, 14)]}
_TIMED = ("widest", "longest", "pace", "pack", "reach")


@dataclass(frozen=True)
class GivenRun:
    """The sizes that the user gave of their own run. It ends at the horizon."""

    dt: float | None = None
    particles: int | None = None
    max_error: float = MAX_ERROR  # which is asked only of a step that was given

    @property
    def has_step(self) -> bool:
        return self.dt is not None

    def __bool__(self) -> bool:
        return self.has_step or self.particles is not None


@dataclass(frozen=True)
class Sizes:
    merge: int = 1  # so many systems become one, for code that pays for each system
    largest: int = 0  # the most particles in a system, for code that pays for each pair; 0 is any
    # Each of the rest follows from the code's cost, if it is 0.
    widest: int = 0  # the M of the wide run of `own-run`
    longest: int = 0  # the steps of its long run
    pace: int = 0  # microseconds a step, by which a solver's long calls are sized
    pack: int = 0  # so many calls become one, where a solver's step is sampled
    reach: int = 0  # the size of the farthest probe, in lengths, if far ones are slow

    def __str__(self) -> str:
        chosen = [
            f"{f.name}={value}"
            for f in fields(self)
            if (value := getattr(self, f.name)) != f.default
        ]
        return ",".join(chosen) or "usual"

    @classmethod
    def parse(cls, text: str) -> "Sizes":
        allowed = {**_POWERS_OF_TWO, **dict.fromkeys(_TIMED, range(1, LARGEST_SIZE + 1))}
        sizes = {}
        for part in str(text).split(","):
            if part == "usual":
                continue
            match = re.fullmatch(r"(\w+)=([0-9]{1,6})", part.strip())
            if not match or int(match[2]) not in allowed.get(match[1], ()):
                raise InputError(
                    f'{part!r} is not a size. --sizes takes "usual", or a list such as '
                    '"merge=8,largest=64". These two are powers of two, with largest 32 or more; '
                    f"{', '.join(_TIMED)} are positive whole numbers."
                )
            sizes[match[1]] = int(match[2])
        return cls(**sizes)

    def joined(self, timed: "Sizes") -> "Sizes":
        """With the sizes that a check has chosen from the code's cost."""
        found = {name: getattr(timed, name) or getattr(self, name) for name in _TIMED}
        return replace(self, **found)

    def within_reach(self, sizes: Iterable[float]) -> list[float]:
        return [size for size in sizes if size <= (self.reach or size)]

    def particles(self, wanted: int) -> int:
        return min(wanted, self.largest or wanted)

    def shaped(self, particles: int, systems: int) -> tuple[int, int]:
        """M and the systems, once merged and capped, with about as many particles in all."""
        fewest = min(systems, FEWEST_SYSTEMS)
        shaped = self.particles(particles * min(self.merge, 2 * systems // fewest))
        return shaped, max(fewest, min(systems * particles // shaped, 2 * systems))

    def kept(self, parts: int = 2) -> int | None:
        """How many of the small systems that a large one is cut into are run."""
        return parts if self.merge > 1 else None
