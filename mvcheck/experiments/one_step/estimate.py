"""The one estimate of what a step does at a probe, from which it is both judged and explained."""

from dataclasses import dataclass

from mvcheck.adapters.scheme import Scheme
from mvcheck.experiments.one_step.curves import Curve, error_at_step, order_tolerance, read_curves
from mvcheck.experiments.one_step.limits import Coefficient, Limit, limit_of
from mvcheck.experiments.one_step.probe import Part, Probe, Reading
from mvcheck.experiments.one_step.sampling import has_wrong_moments

_APART = 256  # the most by which the two steps of the quick test differ
_ROWS = 128  # of increments, for a suspicion in law. 16 times as many confirm it


@dataclass(frozen=True)
class StepEstimate:
    probe: Probe
    curves: dict[Part, Curve]  # how far the step is from the equation, at each dt
    readings: list[Reading]

    def limit(self, part: Coefficient) -> Limit:
        """The coefficient that the step has in the limit dt = 0, with its error."""
        curve = self.curves["drift" if part == "drift" else "noise"]
        return limit_of(part, self.probe, self.readings[: len(curve.steps)])

    @property
    def is_faulty(self) -> bool:
        return any(curve.is_faulty for curve in self.curves.values())


def estimate_step(probe: Probe) -> StepEstimate:
    """An order above 1/2 is held to Milstein's term as well."""
    return StepEstimate(probe, *read_curves(probe, (probe.scheme.claims.strong_order or 0) > 0.5))


def held_order(scheme: Scheme) -> float:
    """The order at which one step's errors must fall. None above 1 can be read from one step."""
    return min(scheme.claims.strong_order or scheme.claims.weak_order, 1.0)


def is_suspect(probe: Probe, order: float) -> bool:
    """The quick test, from two steps: whether an error may fail to fall like dt^order."""
    dt = probe.fine_step()
    coarse, fine = probe.read(min(_APART * dt, probe.scales.time / 64)), probe.read(dt)
    fall = (fine.dt / coarse.dt) ** (order - order_tolerance(probe) / 2)
    for part in probe.parts:
        before, after = (error_at_step(probe, part, at, order > 0.5) for at in (coarse, fine))
        if after.error > max(after.floor, fall * before.error):
            return True
    return not probe.scheme.claims.strong_order and has_wrong_moments(probe, _ROWS)


def is_wrong(probe: Probe, order: float) -> bool:
    """The quick test raises a suspicion, and only the whole estimate confirms it."""
    if not is_suspect(probe, order):
        return False
    curves, _ = read_curves(probe, order > 0.5)
    least = order - order_tolerance(probe)
    if any(curve.order is not None and curve.order < least for curve in curves.values()):
        return True
    return not probe.scheme.claims.strong_order and has_wrong_moments(probe, 16 * _ROWS)
