"""From a start at which Euler-Maruyama explodes, the scheme stays bounded on the same noise."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import well_posed
from mvcheck.engine.experiment import Blowup, Experiment, Run
from mvcheck.engine.starts import Start
from mvcheck.engine.summaries import Moments
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.figures import guide, mean_series
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step
from mvcheck.results.records import Figure
from mvcheck.stats.estimate import Estimate, smallest
from mvcheck.stats.intervals import ratio_of_means
from mvcheck.stats.verdict import Measurement

_STEPS = 32
_PARTICLES = 64
# The proof needs E|X0|^2 >= 20 / dt^2: for its model, |f| dt >= sqrt(20) |x| and a little more.
_OVERSHOOT = 5.0
_DOUBLING = 2.0  # the lemma's factor for Euler-Maruyama
_BOUNDED = 1.25  # a bounded scheme has the factor 1, or about that if it bounces on its ball


def measure(setup: Setup) -> Evidence:
    """In a step, E|Y|^2 must grow by 2 or more for Euler, and by 1.25 at most for the scheme."""
    dt = setup.time / 16
    start = _exploding_start(setup, dt)
    runs = (Run(dt, start=start), Run(dt, "em", start))
    times = tuple(dt * k for k in range(_STEPS + 1))
    particles, systems = setup.size(_PARTICLES, 32)
    (sample,) = setup.observe((Experiment("blow-up", particles, runs, times, Moments()), systems))
    own, euler = sample.values[:, :, 0, 0], sample.values[:, :, 1, 0]

    steps = np.arange(_STEPS + 1)
    series = [
        mean_series("the scheme", steps, own),
        mean_series("Euler-Maruyama", steps, euler),
        guide("doubling", steps, euler[:, 0].mean() * 2.0**steps),
    ]
    title = "Second moment, on the same noise"
    return Evidence(
        [_euler_claim(euler), _scheme_claim(setup, own, sample.overflows.get(runs[0]))],
        [Figure(title=title, xlabel="step", ylabel="E|Y|^2", yscale="log", series=series)],
        {
            "from": start.describe(setup.scales),
            "dt": show_step(dt),
            "M": particles,
            "systems": systems,
        },
        overflows=runs[0] in sample.overflows,
    )


def _exploding_start(setup: Setup, dt: float) -> Start:
    """The nearest point from which Euler's step, without noise, overshoots twice running."""
    if setup.scales.bounds.bounded.any():
        raise NotApplicable("A state must stay in its interval, and Euler's overshoot would not.")
    centre = np.array(setup.scales.centre)
    offsets = np.outer(2 ** np.arange(0, 14, 0.25), [1, -1]).ravel()
    x = setup.scales.place(offsets[:, None, None] * np.ones(setup.model.dimension))
    explodes = np.ones(len(offsets), dtype=bool)
    for _ in range(2):
        move = setup.model.drift(x) * dt
        size, distance = (np.linalg.norm(v[:, 0], axis=-1) for v in (move, x - centre))
        explodes &= size >= _OVERSHOOT * distance
        x = x + move
    if not explodes.any():
        raise NotApplicable("No start was found from which the drift makes Euler-Maruyama explode.")
    return Start(float(offsets[explodes.argmax()]), 0)


def _euler_claim(squares: Array) -> Measurement:
    finite = [k for k in (1, 2) if np.isfinite(squares[:, k]).all()]
    factors = [ratio_of_means(squares[:, k], squares[:, k - 1]) for k in finite]
    claim = Measurement(
        "Euler-Maruyama's growth in a step",
        smallest(factors) if factors else Estimate.exact(math.inf),
        least=_DOUBLING,
        detail="the smaller factor of its second moment in the first two steps",
    )
    if claim.accepts(claim.estimate.value):
        return claim
    return replace(claim, doubt="Euler-Maruyama does not explode here, so nothing was tested.")


def _scheme_claim(setup: Setup, squares: Array, overflow: Blowup | None) -> Measurement:
    growth = Estimate.exact(math.inf)
    if not overflow:
        early, late = (squares[:, k : k + 8].mean(axis=1) + setup.length**2 for k in (9, 25))
        growth = ratio_of_means(late, early).map(lambda ratio: ratio ** (1 / 16))
    return Measurement(
        "the scheme's growth in a step",
        growth,
        most=_BOUNDED,
        detail="the mean factor of its second moment, from steps 9-16 to steps 25-32",
        meaning=f"The moments blow up as Euler-Maruyama's do, {overflow.story}."
        if overflow
        else f"The second moment keeps growing, by a factor of {growth.value:.3g} a step.",
    )


CHECK = Check(
    id="em-blowup",
    title="The scheme stays bounded where Euler-Maruyama explodes",
    theorem="Lemma A.2",
    statement=r"From a start with $\mathbb{E}|X_0|^2 \geq 20/\Delta^2$, Euler-Maruyama has "
    r"$\mathbb{E}|Z_k|^2 \geq 2^k\,\mathbb{E}|X_0|^2$ on the quadratic model. On the same noise, "
    "a sound scheme stays bounded.",
    measure=measure,
    hypotheses=(well_posed,),
)
