"""A step moves a particle by about the root of dt, at all times."""

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import autonomous, dissipative, well_posed
from mvcheck.engine.experiment import Experiment, Run
from mvcheck.engine.summaries import squares, states
from mvcheck.experiments.figures import log_log, mean_series, slope_guide
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.notation import show_steps
from mvcheck.stats.intervals import ratio_of_means
from mvcheck.stats.regression import slope
from mvcheck.stats.verdict import Measurement

_PARTICLES = 64
_SETTLING, _MEASURED = 2, 4  # steps: the first let a truncation or a memory take hold
_MOST_SIZE = 2.0  # the theorem leaves its constant open, and a sound step has 1
_SLOPE_TOLERANCE = 0.1  # for the sampling error of a slope over three steps


def measure(setup: Setup) -> Evidence:
    steps = tuple(setup.step(k) for k in (12, 15, 18))
    times: tuple[float, ...] = (0.0, setup.time)
    if dissipative(setup) is None and autonomous(setup) is None:  # both hypotheses are met
        times += (16 * setup.time,)
    p, alpha = setup.constants.p or 2.0, setup.constants.alpha or 0.0
    powers = tuple(sorted({2.0, max(2.0, min(round(2 * p / (alpha + 2), 1), 4.0))}))
    particles, systems = setup.size(_PARTICLES, 32)
    approach = Experiment(
        "increments", particles, (Run(setup.unrefined.step(7)),), times, states, raw=True
    )
    clouds = setup.run((approach, systems))[0][:, :, 0]

    if walls := setup.model.analysis.walls:  # a scheme may step a little beyond them
        margin = setup.negligible
        clouds = clouds.clip(np.add(walls.low, margin), np.subtract(walls.high, margin))
    claims, series = [], []
    for time, x in zip(times, clouds.swapaxes(0, 1), strict=True):
        model = setup.model.at(time if setup.scheme.starts_at_any_time else 0.0)
        f, g = model.drift(x), model.diffusion(x)
        expected = (squares(g).sum(axis=-1) * steps[-1] + squares(f) * steps[-1] ** 2).mean(axis=1)
        floor = (0.01 * setup.negligible) ** 2
        if time > 0 and expected.mean() < floor:  # the solution has come to rest
            continue
        moves = setup.simulator.call(_moves, model.time, x.tobytes(), x.shape, steps)
        size = ratio_of_means(moves[:, -1].mean(axis=1) + floor, expected + floor).map(np.sqrt)
        claims.append(
            Measurement(
                f"size at t = {time:g}",
                size,
                most=_MOST_SIZE,
                detail="the root mean square move, divided by the equation's",
                meaning=f"A step moves {size.value:.3g} times as far as the equation does.",
                asymptotic=True,
            )
        )
        for power in powers if moves.mean() > floor else ():
            order = slope(steps, ((moves + 1e-6 * floor) ** (power / 2)).mean(axis=2), power)
            claims.append(
                Measurement(
                    f"order at t = {time:g}, q = {power:g}",
                    order,
                    least=round(0.5 - setup.tolerance(_SLOPE_TOLERANCE), 6),
                    meaning=f"The move of a step shrinks like dt^{order.value:.1f} and not like "
                    "the root of dt.",
                    asymptotic=True,
                )
            )
        series.append(mean_series(f"t = {time:g}", steps, moves.mean(axis=2), 2))
    series.append(slope_guide(series[0], 0.5))
    return Evidence(
        claims,
        [log_log("Move of one step", "dt", "root mean square", series)],
        {"dt": show_steps(steps), "M": particles, "systems": systems},
        [f"q = {', '.join(f'{q:g}' for q in powers)}, and Lemma 4.3 allows up to 2p/(alpha + 2)."],
    )


def _moves(
    model: Model,
    scheme: Scheme,
    seed: int,
    time: float,
    clouds: bytes,
    shape: tuple[int, ...],
    steps: tuple[float, ...],
) -> Array:
    """The squares of the moves from these clouds, on the same normals: (systems, steps, moves)."""
    rng = np.random.default_rng([seed, *shape])
    normals = model.definition.normals(rng, (_SETTLING + _MEASURED, *shape[:2]))
    moves = []
    for dt in steps:
        call, path = Caller(scheme, model.at(time), rng), [np.frombuffer(clouds).reshape(shape)]
        for normal in normals:
            path.append(call.finite(path[-1], dt, np.sqrt(dt) * normal))
        moves.append(np.concatenate(squares(np.diff(path[_SETTLING:], axis=0)), axis=1))
    return np.stack(moves, axis=1)


CHECK = Check(
    id="step-increment",
    title="Increments are of order sqrt(dt)",
    theorem="Corollaries 3.5 and 5.3, Lemma 4.3",
    statement=r"$\mathbb{E}|\bar{Y}_{t+\Delta} - Y_t|^q \leq C\Delta^{q/2}$, at all times if the "
    "equation is dissipative.",
    measure=measure,
    hypotheses=(well_posed,),
)
