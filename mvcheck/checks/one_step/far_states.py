"""What one step, without noise, does with states far outside the truncation ball."""

import math

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.engine.summaries import squares
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import show_step
from mvcheck.results.records import Figure
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

MOST_FACTOR = 2.0  # a scheme that holds far states back has 1 or less, and Euler's is unbounded
# A far particle may move the rest by this many lengths, and this multiple of its pull by the law.
_BYSTANDER, _THROUGH_LAW = 0.05, 10


def outward_claim(setup: Setup, radius: float) -> tuple[Measurement, Figure]:
    dt, farthest = setup.time / 256, setup.farthest(1024 * max(radius / setup.length, 1))
    offsets = np.geomspace(1, farthest, 12)
    started = [setup.simulator.start(_outward_factor, dt, float(offset)) for offset in offsets]
    factors = [wait() for wait in started]
    claim = Measurement(
        "the scheme's factor on far states",
        Estimate.exact(factors[-1]),
        most=MOST_FACTOR,
        detail="|step(x)| over |x| far outside the ball, without noise",
        meaning=f"A state at {farthest * setup.length:.3g} is thrown {factors[-1]:.3g} times "
        f"further out by one step of dt = {show_step(dt)}: nothing holds far states back.",
    )
    x = offsets * setup.length
    series = [
        points(f"dt = {show_step(dt)}", x, factors),
        guide("accepted far out", x, MOST_FACTOR),
    ]
    return claim, log_log("One step without noise", "|x|", "|step(x)| / |x|", series)


def _outward_factor(model: Model, scheme: Scheme, seed: int, dt: float, offset: float) -> float:
    rng = np.random.default_rng(seed)
    draws = rng.uniform(0.5, 1, (2, 16, model.dimension)) * np.array([1, -1])[:, None, None]
    x = model.analysis.scales.place(offset * draws)
    with np.errstate(all="ignore"):
        y = Caller(scheme, model, rng)(x, dt, np.zeros((2, 16, model.noise_dimension)))
        factor = np.sqrt(squares(y - model.centre).max() / squares(x - model.centre).max())
    return float(factor) if np.isfinite(factor) else math.inf


def bystander_claim(setup: Setup, radius: float) -> Measurement:
    """The proofs are uniform in M because each particle is truncated on its own."""
    dt, offset = setup.time / 2048, setup.farthest(16 * max(radius / setup.length, 1))
    shift, through_law = setup.simulator.call(_bystander_shift, dt, offset)
    return Measurement(
        "effect of one far particle on the rest",
        Estimate.exact(shift),
        most=_BYSTANDER + _THROUGH_LAW * through_law,
        detail="in one step, over the size of the law",
        meaning=f"One particle at {offset * setup.length:.3g} moves all the others, far more than "
        "it does through the law: the whole system is scaled where each particle should be.",
    )


def _bystander_shift(
    model: Model, scheme: Scheme, seed: int, dt: float, offset: float
) -> tuple[float, float]:
    """How far the others move because of it, and how far the equation's drift would have them."""
    draws = np.random.default_rng(seed).uniform(-1, 1, (2, 64, model.dimension))
    calm = model.analysis.scales.place(draws)
    draws[:, 0] = offset
    clouds, still = (
        (calm, model.analysis.scales.place(draws)),
        np.zeros((2, 64, model.noise_dimension)),
    )
    with np.errstate(all="ignore"):
        steps = [Caller(scheme, model, np.random.default_rng(seed))(x, dt, still) for x in clouds]
        drifts = [model.drift(x) * dt for x in clouds]
        shift, through_law = (
            float(np.median(np.abs((b - a)[:, 1:] / model.analysis.scales.length).max(axis=-1)))
            for a, b in (steps, drifts)
        )
    return math.inf if math.isnan(shift) else shift, through_law
