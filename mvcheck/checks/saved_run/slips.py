"""A regression's slip as a claim: what the checks of the drift and of the noise share."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from textwrap import shorten

import numpy as np

from mvcheck.checks.saved_run.path.regressions import Part, Regressor
from mvcheck.checks.saved_run.path.windows import window_edges
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import most_excessive
from mvcheck.stats.verdict import Measurement, decide, resolution

MOST_TERMS = 24  # that get a claim each. Of more, the worst stands for all
BEYOND_THE_FIT = 3.0  # a wrong drift may add so many times what its regressors explain
_LONGEST_NAME = 48  # characters of a term
Scale = Callable[[float], float]


@dataclass(frozen=True)
class Slip:
    """One regression, over all the steps (window 0) or in one window."""

    setup: RunSetup
    column: int
    window: int = 0
    among: int = 1

    @property
    def regressor(self) -> Regressor:
        return self.setup.reading.regressors[self.column]

    @property
    def estimate(self) -> Estimate:
        return self.setup.reading.slips.estimate((self.window, self.column), self.among)

    def claim(self, name: str, scale: Scale = float, detail: str = "") -> Measurement:
        """`scale` turns the slip into what is shown, and rises with it."""
        allowance, place = self.setup.allowance, (self.window, self.column)
        sound = scale(float(allowance.least[place])), scale(float(allowance.most[place]))
        return Measurement(name, self.estimate.map(scale), detail=detail, sound=sound)

    @property
    def fails(self) -> bool:
        return decide(self.claim(""), self.setup.level).verdict == "fail"

    def resolution(self, scale: Scale = float) -> float:
        return resolution(self.claim("", scale), self.setup.level)

    @property
    def reach(self) -> float:
        """How far from the truth it may lie, by chance and by a sound method's error."""
        allowance, place = self.setup.allowance, (self.window, self.column)
        low, high = self.estimate.bounds(self.setup.level / allowance.most.size)
        return float(max(-allowance.least[place], allowance.most[place]) + (high - low) / 2)

    @property
    def unexplained(self) -> tuple[float, float]:
        """What may be left of it once chance and a sound method's error are taken away."""
        allowance, place = self.setup.allowance, (self.window, self.column)
        low, high = self.estimate.bounds(self.setup.level)
        return low - float(allowance.most[place]), high - float(allowance.least[place])

    @property
    def allowed_below(self) -> float:
        """How far below the truth a sound method may put it."""
        return -float(self.setup.allowance.least[self.window, self.column])

    def is_near(self, expected: float, error: float) -> bool:
        """Whether it could be `expected`, which is itself known only to within `error`."""
        return not abs(self.estimate.value - expected) > math.hypot(self.reach, error)

    @property
    def is_steady(self) -> bool:
        """Whether it is the same in every window."""
        windows = range(1, len(self.setup.reading.slips.value))
        return all(
            replace(self, window=w).is_near(self.estimate.value, self.reach) for w in windows
        )

    @property
    def name(self) -> str:
        label = self.regressor
        text = shorten(label.text, _LONGEST_NAME, placeholder=" ...")
        return f"{text} in the {label.part}{self.setup.of(label.component)}"

    @property
    def when(self) -> str:
        edges = self.setup.times[window_edges(self.setup.records - 1)]
        return f"from t = {edges[self.window - 1]:g} to {edges[self.window]:g}"


def slips_of(setup: RunSetup, part: Part, *kinds: str) -> list[Slip]:
    """Those that the run gives any weight to."""
    bottoms = setup.reading.scores.bottom[0]
    return [
        Slip(setup, column)
        for column, regressor in enumerate(setup.reading.regressors)
        if regressor.part == part and regressor.kind in kinds and bottoms[column] > 0
    ]


def terms_of(setup: RunSetup, part: Part) -> list[Slip]:
    """Those that are not the whole of their component's drift or noise."""
    terms = slips_of(setup, part, "term")
    counts = Counter(slip.regressor.component for slip in terms)
    return [slip for slip in terms if counts[slip.regressor.component] > 1]


def worst(slips: list[Slip], in_windows: bool = False) -> Slip:
    """With an interval that allows for its having been picked."""
    setup, columns = slips[0].setup, [slip.column for slip in slips]
    first = 1 if in_windows else 0
    rows = slice(1, None) if in_windows else slice(0, 1)
    found, allowance = setup.reading.slips, setup.allowance
    tables = [a[rows, columns] for a in (found.value, found.error, allowance.least, allowance.most)]
    row, column = most_excessive(*tables)
    return Slip(setup, columns[column], first + row, int(np.size(tables[0])))


def factor_text(estimate: Estimate, alpha: float) -> str:
    """With as many digits as its interval bears."""
    low, high = estimate.bounds(alpha)
    if not 0 < high - low < np.inf or abs(estimate.value) > 1000:
        return f"{estimate.value:.3g}"
    digits = int(np.clip(np.ceil(-np.log10((high - low) / 2)), 1, 4))
    shown = [f"{round(v, digits) + 0.0:.{digits}f}" for v in (estimate.value, low, high)]
    return "{} ({} to {})".format(*shown)
