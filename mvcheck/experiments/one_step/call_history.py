"""What earlier calls of the code do to a later one."""

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model


def change_after_another_call(probe: Probe) -> tuple[float, float]:
    """In the calls A, A, B, A on set random numbers: the gap of the last two A, and A's move.

    The first A is left out, as code may set itself up in it. Both are in the model's lengths.
    """
    dt = probe.scales.time / 128
    dw = np.sqrt(dt) * probe.random_nodes(1, 4)[:, 0].swapaxes(0, 1)

    def move(system: int) -> Array:
        caller = Caller(probe.scheme, probe.model, np.random.default_rng(probe.seed))
        return caller.finite(probe.x[[system]], dt, dw[[system]]) - probe.x[[system]]

    _, first, _, again = map(move, (0, 0, 1, 0))
    return probe.rms(again - first), probe.rms(first)


class ProbeAfter(Probe):
    """A probe that takes no dt which the code has not been given by the `earlier` one first."""

    def __init__(self, model: Model, scheme: Scheme, earlier: Probe) -> None:
        super().__init__(model, scheme, earlier.seed, earlier.size)
        self._earlier = earlier
        self._taken: set[float] = set()

    def move(self, dt: float, increments: Array, copies: int = 1) -> Array:
        if dt not in self._taken:
            self._taken.add(dt)
            self._earlier.move(dt, self._earlier.random_nodes(1, len(increments)))
        return super().move(dt, increments, copies)


def aged_noise_error(model: Model, scheme: Scheme, seed: int, age: int) -> float:
    """The relative error of a step's noise, after `age` tiny steps without noise."""
    probe = Probe(model, scheme, seed, 1.0)
    half = len(probe.nodes) // 2
    pair = [1, half + 1]  # opposite nodes, whose mean move is the drift
    dt = probe.scales.time * 2.0**-32 if scheme.claims.is_exact else probe.fine_step("noise") / 64
    noise = probe.respond(dt, probe.nodes[pair], age)
    unit = probe.rms(probe.noise[pair]) + 1e-3 / np.sqrt(model.analysis.scales.time)
    return probe.rms(noise - probe.noise[pair]) / unit
