"""What a check of a saved run is handed."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mvcheck.adapters.runs.saved_run import SavedRun
from mvcheck.checks.saved_run.path.allowance import Allowance, choose_starts, measure_allowance
from mvcheck.checks.saved_run.path.reading import PathReading
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.effort import Effort
from mvcheck.results.records import MAX_ERROR

_LONGEST_SPAN = 1 / 8  # of the model's time: records farther apart are not read as increments
_MOST_LEFT_OUT = 0.01  # of the increments. Beyond it, the law must speak for the rest
_UNLIKE_EULERS = 0.5  # a gap that a method has at any step if it averages two steps' noise
_USUAL_CLAIMS = 16


@dataclass
class RunSetup(Effort):
    # The run is given, so there is no second round.
    MOST_DOUBLINGS: ClassVar[int] = 0
    MOST_REFINEMENTS: ClassVar[int] = 0

    run: SavedRun
    simulator: Simulator  # of the method that the run claims, or else of the reference
    claims_method: bool
    alpha: float  # each result's part of the false-alarm budget
    slack: float = 0.0  # a share of the drift and of the noise that is allowed besides
    max_error: float = MAX_ERROR

    def __post_init__(self) -> None:
        self.model = self.simulator.model
        self.names = self.model.definition.state
        self.systems, self.records, self.particles, _ = self.run.states.shape
        self._read: tuple[PathReading, Allowance] | None = None
        self.times = self.run.steps * self.run.dt
        self.level = self.alpha / _USUAL_CLAIMS  # about that of a claim, for stating a resolution

    @property
    def is_whole_path(self) -> bool:
        return self.records > 1 and bool((np.diff(self.run.steps) == 1).all())

    @property
    def has_increments(self) -> bool:
        """Whether the records are evenly spaced, and so close that they can be read as steps."""
        if self.records < 2:
            return False
        spacings = np.diff(self.run.steps)
        is_close = spacings[0] * self.run.dt <= _LONGEST_SPAN * self.model.analysis.scales.time
        return self.is_whole_path or bool(is_close and (spacings == spacings[0]).all())

    @property
    def reads_nearly_all(self) -> bool:
        return self.has_increments and self.reading.left_out <= _MOST_LEFT_OUT

    @property
    def rests_on_increments(self) -> bool:
        """Whether they are evidence enough. If not, the law must show any gross slip."""
        if not (self.is_whole_path and self.reads_nearly_all):
            return False
        return not (self.claims_method and self.allowance.gap.max() > _UNLIKE_EULERS)

    @property
    def reading(self) -> PathReading:
        return self._path[0]

    @property
    def allowance(self) -> Allowance:
        return self._path[1]

    @property
    def _path(self) -> tuple[PathReading, Allowance]:
        # No cached_property: up to Python 3.11, its one lock for all instances would be held while
        # this waits for a worker, and a check on another model would block with the turn in hand.
        if self._read is None:
            self._read = self._read_path()
        return self._read

    def _read_path(self) -> tuple[PathReading, Allowance]:
        """A worker measures the allowance while the path is read here."""
        starts = choose_starts(self.run, self.model, self.simulator.seed, self.claims_method)
        allowance = self.simulator.start(measure_allowance, starts, self.claims_method)
        reading = PathReading(self.run, self.model)
        return reading, allowance().widened(self.slack, reading.regressors, reading.scores.bottom)

    def of(self, component: int) -> str:
        """As in "the drift of v". A single component needs no name."""
        return f" of {self.names[component]}" if len(self.names) > 1 else ""

    def particle(self, index: int) -> str:
        """Counted from 1, where `index` runs over the particles of all the systems."""
        system, particle = divmod(index, self.particles)
        if self.systems == 1:
            return f"particle {particle + 1}"
        return f"particle {particle + 1} of system {system + 1}"
