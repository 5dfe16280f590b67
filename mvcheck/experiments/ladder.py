"""A ladder: runs at several steps or numbers of particles, and a reference, on one Brownian path.

Every order in mvcheck is measured on one. The strong error of a level Y against the reference X is
E|Y - X|^q, and its weak error is E phi(Y) - E phi(X).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.engine.experiment import Experiment, Frames, Method, Run
from mvcheck.engine.starts import INITIAL, Start
from mvcheck.engine.summaries import Gaps

# Weights w for values at h, h/2, ..., with sum w = 1 and sum w h^k = 0 for 0 < k < len(w).
_RICHARDSON = {1: [1.0], 2: [-1.0, 2.0], 3: [1 / 3, -2.0, 8 / 3]}


def at_steps(steps: Sequence[float], *methods: Method, start: Start = INITIAL) -> tuple[Run, ...]:
    """The first method at every step, then the second, and so on."""
    return tuple(Run(dt, method, start) for method in methods for dt in steps)


def richardson(values: Array, axis: int) -> Array:
    """The limit as h vanishes of one to three values at h, h/2 and h/4, which lie along `axis`."""
    terms = zip(_RICHARDSON[values.shape[axis]], np.moveaxis(values, axis, 0), strict=True)
    with np.errstate(invalid="ignore"):  # a run that overflowed is infinite
        return np.sum([weight * value for weight, value in terms], axis=0)


@dataclass(frozen=True)
class Ladder:
    """Each of the `references` has half the step, or twice the particles, of the one before.

    The errors are extrapolated over them, which takes the reference's own error out. Left in, that
    of a reference 4 times finer than the last level adds about 0.05 to a slope of 1/2.
    """

    label: str  # it fixes the noise
    particles: int
    times: tuple[float, ...]
    levels: tuple[Run, ...]  # for each method, from the coarsest to the finest
    references: tuple[Run, ...]
    powers: tuple[float, ...] = (2.0,)  # q, of the strong error
    walls: bool = True

    @property
    def steps(self) -> tuple[float, ...]:
        return tuple(dict.fromkeys(run.dt for run in self.levels))

    @property
    def runs(self) -> tuple[Run, ...]:
        """The levels, and then the references that are not among them."""
        return tuple(dict.fromkeys([*self.levels, *self.references]))

    def observing(self, summarise: Callable[[Frames], Array], raw: bool = False) -> Experiment:
        return Experiment(
            self.label, self.particles, self.runs, self.times, summarise, raw, self.walls
        )

    @property
    def strong(self) -> Experiment:
        """The experiment for `strong_errors`."""
        levels, references = self._places(self.levels), self._places(self.references)
        pairs = tuple((level, reference) for reference in references for level in levels)
        return self.observing(Gaps(pairs, self.powers))

    def strong_errors(self, values: Array) -> Array:
        """The mean of |Y - X|^q over each system's particles: (systems, times, levels, powers)."""
        by_reference = np.split(values, len(self.references), axis=2)
        return richardson(np.stack(by_reference), axis=0)

    def split(self, values: Array, axis: int) -> tuple[Array, Array]:
        """The levels' and the references' part of `values`, whose `axis` goes over the runs."""
        levels, references = self._places(self.levels), self._places(self.references)
        return values.take(levels, axis), values.take(references, axis)

    def weak_errors(self, means: Array) -> Array:
        """From the means of test functions (systems, runs, functions), each level's errors."""
        levels, references = self.split(means, axis=1)
        return levels - richardson(references, axis=1)[:, None]

    def _places(self, runs: Sequence[Run]) -> list[int]:
        return [self.runs.index(run) for run in runs]
