"""What a check is handed: one scheme on one model, with units, sizes and a simulator."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.arrays import Array
from mvcheck.declaration import EPSILONS, Claims
from mvcheck.engine.experiment import Experiment, Run, Sample
from mvcheck.engine.simulator import Simulator
from mvcheck.engine.summaries import extremes
from mvcheck.experiments.effort import Effort, ReferenceOverflows
from mvcheck.experiments.figures import points
from mvcheck.experiments.profiles import Profile
from mvcheck.experiments.sizes import GivenRun, Sizes
from mvcheck.notation import show_step
from mvcheck.results.records import Figure

LATE_HORIZONS = 16  # to which coefficients are tried. One may be a small part of their period
_STEPS_THAT_ADD_UP = 64  # errors of rounding have no one sign, so this covers 64^2 steps
_FEW_RECORDS = 4  # where each needs a run from the start


class ObservedOverflow(Overflow):
    def __init__(self, message: str, figure: Figure) -> None:
        super().__init__(message)
        self.figure = figure


@dataclass
class Setup(Effort):
    simulator: Simulator
    profile: Profile
    given_horizon: float | None = None
    sizing: Callable[[], Sizes] = Sizes  # asked only by a check that needs to know
    held_to: Claims | None = None  # in place of the scheme's own claims
    given_sizes: Sizes = field(default_factory=Sizes)  # by --sizes, and known without a pilot
    given_run: GivenRun = field(default_factory=GivenRun)
    scope: str = "theorems"
    budget: float | None = None  # seconds for this scheme on this model

    def __post_init__(self) -> None:
        self.model, self.scheme = self.simulator.model, self.simulator.scheme
        self.scales, self.hypotheses = self.model.analysis.scales, self.model.analysis.hypotheses
        self.constants = self.hypotheses.constants
        self.claims = self.held_to or self.scheme.claims
        self.strong_order = self.claims.strong_order
        size = float(np.linalg.norm(self.scales.length) + np.linalg.norm(self.scales.centre))
        # What the declared precision and tolerance may add in one step, and in many.
        self.step_error = 0.0 if self.claims.is_exact else EPSILONS[self.claims.precision] * size
        self.step_error += self.claims.tolerance * max(size, 1.0)
        self.negligible = self.scales.negligible + _STEPS_THAT_ADD_UP * self.step_error
        natural = self.model.analysis.horizon
        self.horizon = self.given_horizon or natural.time
        # The unit of time, from which steps are set. It divides the horizon.
        self.time = self.horizon / 2 ** max(0, math.ceil(math.log2(self.horizon / natural.unit)))
        self.length = float(np.linalg.norm(self.scales.length))

    @property
    def reference(self) -> Literal["tem", "milstein"]:
        """TEM, unless the claim is of a higher order than TEM has on this model."""
        claims_more = (self.strong_order or 0) > 0.5 and self.model.noise_kind != "additive"
        return "milstein" if claims_more and self.model.analysis.noise_commutes else "tem"

    def step(self, halvings: int) -> float:
        """The model's time over 2^halvings; finer in larger profiles and after refinements."""
        return self.time * 2.0 ** -(halvings + self.profile.finer + 2 * self.refinements)

    @property
    def unrefined(self) -> "Setup":
        return replace(self, refinements=0)

    def systems(self, quick: int) -> int:
        """For this profile and round, where the quick profile first takes so many."""
        return quick * self.profile.samples * 2**self.doublings

    @property
    def sizes(self) -> Sizes:
        return self.sizing()

    def size(self, particles: int, systems: int) -> tuple[int, int]:
        """M and the number of systems, for the quick profile's usual ones."""
        particles, systems = self.sizes.shaped(particles, systems)
        return particles, self.systems(systems)

    @property
    def is_first_round(self) -> bool:
        return not (self.doublings or self.refinements)

    @property
    def needs_a_quarter(self) -> bool:
        """Additive noise gives steady errors, which a first round shows with less work."""
        return self.is_first_round and self.model.noise_kind == "additive"

    def first_look(self, particles: int, systems: int) -> tuple[int, int]:
        """As `size`, or a quarter of it where that will do."""
        if self.needs_a_quarter:
            return self.size(particles // 2, systems // 2)
        return self.size(particles, systems)

    @property
    def restarts(self) -> bool:
        """Whether each recorded time needs a run from 0, as the solver cannot be told the time."""
        return not (self.scheme.starts_at_any_time or self.model.definition.is_autonomous)

    def records(self, usual: int) -> int:
        return min(usual, _FEW_RECORDS) if self.restarts else usual

    def tolerance(self, quick: float) -> float:
        return quick * self.profile.tolerance

    def farthest(self, wanted: float = 4096.0) -> float:
        """An offset in lengths: `wanted`, or less if the coefficients would overflow there."""
        corners = np.array([1.0, -1.0])[:, None, None] * np.ones(self.model.dimension)
        while wanted > 4:
            x = self.scales.place(wanted * corners)
            with np.errstate(all="ignore"):
                if np.abs(self.model.drift(x)).max() < 1e24 * self.length / self.time:
                    break
            wanted /= 4
        return wanted

    def observe(self, *orders: tuple[Experiment, int]) -> list[Sample]:
        """Run each experiment on so many systems. An overflow is left for the check to judge."""
        return self.simulator.sample(orders, self.doublings)

    def run(self, *orders: tuple[Experiment, int]) -> list[Array]:
        """The same, where an overflow ends the check."""
        samples = self.observe(*orders)
        overflows = [
            (order, run, blowup)
            for order, sample in zip(orders, samples, strict=True)
            for run, blowup in sample.overflows.items()
        ]
        for order, run, blowup in overflows:
            if run.method == "scheme":
                message = f"The scheme overflows or gives NaN {blowup.story}."
                raise ObservedOverflow(message, self._overflow_figure(*order, run, blowup.step))
        if overflows:
            raise ReferenceOverflows(
                f"The reference overflows or gives NaN {overflows[0][2].story}."
            )
        return [sample.values for sample in samples]

    def _overflow_figure(self, experiment: Experiment, systems: int, run: Run, last: int) -> Figure:
        """The same run again, watched more closely up to its overflow."""
        steps = sorted({*range(0, last, 1 + last // 32), *range(max(last - 8, 0), last + 1)})
        watched = replace(
            experiment, times=tuple(run.dt * k for k in steps), summarise=extremes, raw=False
        )
        (sample,) = self.observe((watched, systems))
        farthest = sample.values[:, :, experiment.runs.index(run)].max(axis=0)
        series = [points(f"dt = {show_step(run.dt)}", steps, farthest)]
        title = "The farthest particle, up to the overflow"
        return Figure(title=title, xlabel="step", ylabel="|x|", yscale="log", series=series)
