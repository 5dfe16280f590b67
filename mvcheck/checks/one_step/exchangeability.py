"""Particles are treated alike, and independent systems do not see each other."""

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import show_step
from mvcheck.stats.estimate import Estimate, largest
from mvcheck.stats.intervals import norm_of_mean, pooled
from mvcheck.stats.verdict import Measurement

_CASES = ((32, 1.0), (128, 8.0), (512, 1.0))  # M, and the cloud's size in lengths
_ROUNDING = (
    1e-5  # of the move: a tolerance for a solver that stops on the worst of all its particles
)
_UNITS = 32
_CHANGES = {
    "permuting the particles": "The result depends on the order of the particles: some are "
    "treated differently from others.",
    "changing the other systems": "Independent systems see each other: a sum, a norm or the "
    "noise runs over the leading axis.",
}
_RANDOM_TOLERANCE = 0.5  # of a randomised scheme's own spread, within which its mean must stay
_REORDERING = 1e-7  # of the move: randomness that only reorders a sum is none


def measure(setup: Setup) -> Evidence:
    dt = setup.time / 128
    cases, counts, is_randomised = [], [], False
    for particles, size in _CASES:
        cases.append(setup.simulator.call(_differences, dt, particles, size, setup.systems(1024)))
        counts.append(particles)
        # A scheme with random batches may show its randomness only from some M on.
        if is_randomised := len(cases[-1]) > 1:
            cases, counts = cases[-1:], counts[-1:]
            break
    if is_randomised:
        most = setup.tolerance(_RANDOM_TOLERANCE)
    else:
        most = _ROUNDING + setup.step_error / (setup.length * dt / setup.time)
    claims, series = [], []
    for k, (change, meaning) in enumerate(_CHANGES.items()):
        effects = [
            norm_of_mean(case[:, k])
            if is_randomised
            else Estimate.exact(float(np.linalg.norm(case[0, k])))
            for case in cases
        ]
        unit = "the scheme's own random spread" if is_randomised else "the move of two steps"
        claims.append(
            Measurement(
                f"effect of {change}",
                largest(effects),
                most=most,
                detail=f"as a share of {unit}",
                meaning=meaning,
            )
        )
        series.append(points(change, counts, [max(e.value, 1e-17) for e in effects]))
    series.append(guide("accepted", [counts[0] / 2, counts[-1] * 2], most))
    return Evidence(
        claims,
        [log_log("Effects that should vanish", "M", "relative change", series)],
        {"dt": show_step(dt), "M": ", ".join(map(str, counts))},
    )


def _differences(
    model: Model, scheme: Scheme, seed: int, dt: float, particles: int, size: float, repeats: int
) -> Array:
    """What each change does to the middle one of three systems: (units, changes, M, d)."""
    rng = np.random.default_rng([seed, particles])
    shape, length = (3, particles), np.array(model.analysis.scales.length)
    x, other_x = (
        model.analysis.scales.place(size * (rng.uniform(-1, 1, (*shape, model.dimension)) + mean))
        for mean in (0.5, -0.5)
    )
    dw, other_dw = np.sqrt(dt) * model.definition.normals(rng, (2, 2, *shape))
    other_x[1], other_dw[:, 1] = x[1], dw[:, 1]
    order = rng.permutation(particles)

    def middle(x: Array, dw: Array) -> Array:
        call = Caller(scheme, model, rng)
        return call.finite(call.finite(x, dt, dw[0]), dt, dw[1])[1] / length

    def once() -> list[Array]:
        plain, permuted = middle(x, dw), middle(x[:, order], dw[:, :, order])
        return [plain, permuted - plain[order], middle(other_x, other_dw) - plain]

    plain, *changes = once()
    move = np.linalg.norm(plain - x[1] / length) + dt / model.analysis.scales.time
    if max(np.linalg.norm(middle(x, dw) - plain) for _ in range(8)) < _REORDERING * move:
        return np.array([changes]) / move
    runs = np.array([once() for _ in range(repeats)])
    return pooled(runs[:, 1:], _UNITS) / np.sqrt(runs[:, 0].var(axis=0).sum())


CHECK = Check(
    id="exchangeability",
    title="Particles are exchangeable, and systems independent",
    theorem="Symmetry",
    statement="Permuting the particles and their noise permutes the result, and the result of one "
    "system does not depend on any other.",
    measure=measure,
    simulates=False,
)
