"""The local truncation error at probe clouds of every size, as one task for a worker."""

from dataclasses import dataclass, field

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.scheme import Scheme
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.curves import FAR, NEAR, Curve, order_tolerance
from mvcheck.experiments.one_step.estimate import StepEstimate, estimate_step
from mvcheck.experiments.one_step.probe import Part, Probe, Reading
from mvcheck.experiments.sizes import Sizes
from mvcheck.models.model import Model

STILL = 5e-9  # of the state: the most that a vanishing step may move it. float32 rounds by 5 times
VANISHING = 2.0**-80  # of the unit of time
_SMALL = 2.0**-50
_SHRINKS = 1e-7  # by this share or more from the one step to the other, if it is to vanish at all
_JUMP_SIZES = (1.0, 10.0, 100.0, 1000.0)  # of the clouds, in lengths
_USUAL = Sizes()


@dataclass(frozen=True)
class Jump:
    """What is left of the move as dt vanishes, with dw = 0."""

    share: float = 0.0  # of the state
    size: float = 1.0  # of the cloud


@dataclass(frozen=True)
class LocalError:
    """The sizes identify it, so that a task can be handed it and still be run only once."""

    sizes: Sizes
    curves: list[Curve] = field(compare=False)
    jump: Jump
    order_tolerance: float
    is_sampled: bool  # the step is random or judged in law, so its drift is known only on average
    noise_feeds_drift: bool  # f changes along g, as it does for all but contrived models
    # By the size of the cloud. They are kept only for the diagnosis of an error.
    readings: dict[float, list[Reading]] = field(compare=False)

    @property
    def wrong_equation(self) -> bool:
        """If so, no finer step will mend anything."""
        return self.jump.share > STILL or any(curve.is_faulty for curve in self.curves)

    def near(self, part: Part) -> list[Curve]:
        return [curve for curve in self.curves if curve.part == part and curve.size in NEAR]

    def estimates(self, model: Model, scheme: Scheme, seed: int) -> list[StepEstimate]:
        return [
            StepEstimate(
                Probe(model, scheme, seed, size, pack=self.sizes.pack),
                {curve.part: curve for curve in self.curves if curve.size == size},
                readings,
            )
            for size, readings in self.readings.items()
        ]


def measure_local_error(
    model: Model, scheme: Scheme, seed: int, sizes: Sizes = _USUAL
) -> LocalError:
    unit = Probe(model, scheme, seed, NEAR[-1], pack=sizes.pack)
    probes = [unit.resized(size) for size in sizes.within_reach((*NEAR, *FAR))]
    estimates = [found for probe in probes if probe.is_defined and (found := _estimate(probe))]
    curves = [curve for estimate in estimates for curve in estimate.curves.values()]
    has_error = any(c.is_faulty or (c.size in NEAR and c.order is not None) for c in curves)
    order = scheme.claims.strong_order or 0.0
    return LocalError(
        sizes,
        curves,
        _jump(model, scheme, seed, sizes),
        order_tolerance(unit),
        is_sampled=any(e.probe.size == unit.size and e.probe.is_sampled for e in estimates),
        noise_feeds_drift=order > 1 and bool((unit.model.drift_jacobian(unit.x) @ unit.g).any()),
        readings={e.probe.size: e.readings for e in estimates if has_error},
    )


def _estimate(probe: Probe) -> StepEstimate | None:
    try:
        return estimate_step(probe)
    except Overflow:
        # Whether several coarse steps from far out overflow is for the moment bounds to say.
        if probe.size in FAR:
            return None
        raise


def _jump(model: Model, scheme: Scheme, seed: int, sizes: Sizes) -> Jump:
    """A step of 2^-80 must leave the state alone, or at least move it less than one of 2^-50."""
    largest = 0.0
    for size in sizes.within_reach(_JUMP_SIZES):
        probe = Probe(model, scheme, seed, size)
        if not probe.is_defined:
            continue
        try:
            moves = [probe.move_without_noise(probe.scales.time * dt) for dt in (_SMALL, VANISHING)]
        except SchemeError:  # no scheme is bound to work at such steps
            continue
        small, tiny = (max(probe.rms(m) - probe.rounding, 0) / probe.rms(probe.x) for m in moves)
        if tiny <= STILL:
            largest = max(largest, tiny)
        elif tiny > (1 - _SHRINKS) * small:
            return Jump(tiny, size)
    return Jump(largest)
