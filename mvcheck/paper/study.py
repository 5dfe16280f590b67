"""A study is a check with its own equation and sizes. Simulations that several share run once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mvcheck.adapters.loading import load_scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Check
from mvcheck.engine.experiment import Experiment
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.effort import Effort
from mvcheck.models.loading import load_model
from mvcheck.notation import listed
from mvcheck.paper import examples
from mvcheck.paper.examples import Example
from mvcheck.paper.sizes import PUBLISHED, Size
from mvcheck.results.records import Cell, Result
from mvcheck.runner.attempt import attempt, blank_result
from mvcheck.workers.workers import Workers


@dataclass(frozen=True)
class SizedExperiment:
    """A run whose method is "scheme" runs the paper's tamed scheme."""

    name: str
    sized_as: str  # its entry in the tables of sizes
    equation: Example
    experiment: Experiment


class Simulators:
    def __init__(self, seed: int, workers: Workers) -> None:
        self.seed, self.workers = seed, workers
        self._simulators: dict[Example, Simulator] = {}

    def __getitem__(self, equation: Example) -> Simulator:
        if equation not in self._simulators:
            model = load_model(equation.name, dict(equation.parameters))
            self._simulators[equation] = Simulator(
                model, load_scheme(examples.tamed_step), self.seed, self.workers
            )
        return self._simulators[equation]


@dataclass
class PaperSetup(Effort):
    """Each study has its own, so that its result does not depend on which others run."""

    # One stray particle can hold most of a mean square error, until many more systems dilute it.
    MOST_DOUBLINGS = 5
    MOST_REFINEMENTS = 0
    DECIDES_EVERY_CLAIM = True

    simulators: Simulators
    sizes: Mapping[str, Size]
    _used: dict[str, tuple[Size, Size]] = field(default_factory=dict)

    def sample(self, simulation: SizedExperiment) -> Array:
        """One row for each independent system."""
        size = self.sizes[simulation.sized_as]
        doublings = len([doubled for doubled in self.doubled if simulation in doubled])
        systems = size.systems * 2**doublings
        self.record(simulation.name, simulation.sized_as, systems)
        (sample,) = self.simulators[simulation.equation].sample([(simulation.experiment, systems)])
        return sample.values

    def record(self, name: str, sized_as: str, systems: int) -> None:
        self._used[name] = replace(self.sizes[sized_as], systems=systems), PUBLISHED[sized_as]

    def sizes_used(self) -> dict[str, Cell]:
        return {
            listed(names): ", ".join(f"{key} = {value}" for key, value in size.shown().items())
            for (size, _), names in self._by_size().items()
        }

    def departures(self) -> list[str]:
        return [
            f"Departure from the published sizes for {listed(names)}: {', '.join(changes)}."
            for (size, published), names in self._by_size().items()
            if (changes := size.departures(published))
        ]

    def _by_size(self) -> dict[tuple[Size, Size], list[str]]:
        groups: dict[tuple[Size, Size], list[str]] = {}
        for name, sizes in self._used.items():
            groups.setdefault(sizes, []).append(name)
        return groups


@dataclass(frozen=True, kw_only=True)
class Study(Check[PaperSetup]):
    equation: Example
    scheme: str = "tem"
    known_wrong: str | None = None  # why each of its claims must fail

    @property
    def model(self) -> str:
        is_as_printed = ("printed", 1) in self.equation.parameters
        return f"{self.equation.name} as printed" if is_as_printed else self.equation.name


def judge(study: Study, setup: PaperSetup, alpha: float) -> Result:
    result = attempt(study, setup, alpha, blank_result(study, study.model, study.scheme))
    result = result.updated(sizes=setup.sizes_used(), notes=[*result.notes, *setup.departures()])
    if study.known_wrong is None or not result.claims:
        return result
    if passed := [claim.name for claim in result.claims if claim.verdict == "pass"]:
        reason = f'Every claim was expected to fail, but "{passed[0]}" passes.'
        return result.updated(verdict="fail", reason=reason)
    if all(claim.verdict == "fail" for claim in result.claims):
        return result.updated(verdict="expected-failure", reason=study.known_wrong)
    return result.updated(verdict="inconclusive", reason="Too few systems to decide every claim.")
