"""The shape of the experiments, as suits the cost of a scheme's calls."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

from mvcheck.errors import InputError
from mvcheck.results.records import MAX_ERROR

FEWEST_SYSTEMS = 16  # with fewer, Student's t at the level in use is too wide
LARGEST_SIZE = 999_999  # that --sizes takes
_SMALLEST_CAP = 32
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
    # The M and the steps of `own-run`, if the code's speed limits them. With 0, it is measured.
    widest: int = 0
    longest: int = 0
    pace: int = 0  # microseconds a step, by which a solver's long calls are sized; likewise
    pack: int = 0  # so many calls become one, where a solver's step is sampled; likewise
    reach: int = 0  # the size of the farthest probe, in lengths, if far ones are slow; likewise

    def __str__(self) -> str:
        chosen = [
            f"{f.name}={value}"
            for f in fields(self)
            if (value := getattr(self, f.name)) != f.default
        ]
        return ",".join(chosen) or "usual"

    @classmethod
    def parse(cls, text: str) -> "Sizes":
        pairs = [part.strip().partition("=") for part in str(text).split(",") if part != "usual"]
        least = {"merge": 1, "largest": _SMALLEST_CAP}
        for name, _, value in pairs:
            number = int(value) if value.isascii() and value.isdecimal() and len(value) < 7 else 0
            if name in _TIMED and number > 0:
                continue
            is_power_of_two = number < 10_000 and not number & (number - 1)
            if name not in least or number < least[name] or not is_power_of_two:
                raise InputError(
                    f'sizes must be "usual", or as in "merge=8,largest=64": powers of two, with '
                    f"largest {_SMALLEST_CAP} or more. It is {text!r}."
                )
        return cls(**{name: int(value) for name, _, value in pairs})

    def joined(self, timed: "Sizes") -> "Sizes":
        """With what a check has found by timing the code."""
        found = {name: getattr(timed, name) or getattr(self, name) for name in _TIMED}
        return replace(self, **found)

    def within_reach(self, sizes: Iterable[float]) -> list[float]:
        return [size for size in sizes if size <= (self.reach or size)]

    def particles(self, wanted: int) -> int:
        return min(wanted, self.largest or wanted)

    def shaped(self, particles: int, systems: int) -> tuple[int, int]:
        """About as many particles in all."""
        fewest = min(systems, FEWEST_SYSTEMS)
        shaped = self.particles(particles * min(self.merge, 2 * systems // fewest))
        return shaped, max(fewest, min(systems * particles // shaped, 2 * systems))

    def kept(self, parts: int = 2) -> int | None:
        """How many of the small systems that a large one is cut into are run."""
        return parts if self.merge > 1 else None
