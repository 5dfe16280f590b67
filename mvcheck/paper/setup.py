"""The simulations that one study asks for. Those that several ask for are run once."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mvcheck.adapters.loading import load_scheme
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.engine.experiment import Experiment
from mvcheck.engine.simulator import Simulator
from mvcheck.engine.starts import Start
from mvcheck.experiments.effort import Effort
from mvcheck.models.loading import load_model
from mvcheck.notation import listed
from mvcheck.paper import tamed
from mvcheck.paper.sizes import PUBLISHED, Size
from mvcheck.results.records import Cell
from mvcheck.workers.workers import Workers


@dataclass(frozen=True)
class Example:
    """A built-in model, with values for its parameters."""

    name: str
    parameters: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True)
class Normal(Start):
    """N(offset, spread^2) in each component, for a model that starts from N(0, 1)."""

    def cloud(self, scales: Scales, initial: Array, systems: range) -> Array:
        return self.offset + self.spread * initial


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
                model, load_scheme(tamed.step), self.seed, self.workers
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
