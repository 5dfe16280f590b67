"""As M grows and dt shrinks, a particle tends to the solution of the McKean-Vlasov equation."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.finite_time.order import ROUNDING_ONLY
from mvcheck.checks.hypotheses import paths_converge, rate_theorem
from mvcheck.engine.experiment import Frames, Run
from mvcheck.engine.summaries import difference, squares
from mvcheck.experiments.figures import log_log, mean_series, slope_guide
from mvcheck.experiments.ladder import Ladder
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_steps
from mvcheck.stats.distances import quantile_curves
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.regression import slope
from mvcheck.stats.verdict import Measurement

# A large system stands in for the non-interacting one. It is cut into small systems that keep
# their starts and their noise.
_LARGEST_SMALL = 256
_HALVINGS = (5, 7, 9)  # dt goes like 1/M, so that it falls faster than Upsilon
_LEAST_UPSILON = 0.2  # a slower fall could not be told from none over these M
_SLOPE_TOLERANCE = 0.1  # for the terms of higher order that still show at M = 16


def measure(setup: Setup) -> Evidence:
    """Each mean square error must fall like M^-(u - 0.1), where Upsilon_M = M^-u.

    u = min(1/2, (p - 2) / p, 2 / d) is the rate of E W2^2 for the empirical measure of M points in
    d dimensions with p moments. As dt goes like 1/M, it is at most twice the strong order too.
    """
    steps = [setup.step(k) for k in _HALVINGS]
    largest = setup.sizes.particles(_LARGEST_SMALL)
    small, large = (largest // 16, largest // 4, largest), 4 * largest
    kept = setup.sizes.kept()
    levels = tuple(Run(dt, particles=m, kept=kept) for dt, m in zip(steps, small, strict=True))
    times = tuple(setup.horizon * k / 8 for k in range(1, 5))
    systems = setup.systems(16 if kept is None else 32)
    ladder = Ladder("chaos", large, times, levels, (Run(steps[-1], "tem"),))
    (values,) = setup.run((ladder.observing(_Errors(small)), systems))

    p, d = setup.constants.p or 4.0, setup.model.dimension
    upsilon = max(min(0.5, (p - 2) / p, 2 / d), _LEAST_UPSILON)
    errors = {"the empirical law's squared W2 error": values[:, 1]}
    if setup.strong_order and paths_converge(setup) is None:
        errors["the paths' mean square error"] = values[:, 0]
        upsilon = min(upsilon, 2 * setup.strong_order)
    series = [mean_series(name, small, sample) for name, sample in errors.items()]
    series.append(slope_guide(series[0], -upsilon, f"Upsilon, slope -{upsilon:.2g}"))
    return Evidence(
        [_claim(setup, name, small, sample, upsilon) for name, sample in errors.items()],
        [log_log("Distance from the mean-field limit, with dt like 1/M", "M", "error", series)],
        {"M": ", ".join(map(str, small)), "dt": show_steps(steps), "systems": systems, "q": 2},
        [
            f"TEM with {large} particles, on the same noise, stands in for the mean-field limit.",
        ],
    )


@dataclass(frozen=True)
class _Errors:
    """(systems, 2, levels): the mean square error of paths, and of each small system's law."""

    small: tuple[int, ...]

    def __call__(self, frames: Frames) -> Array:
        totals = []
        for *runs, limit in frames:
            law = quantile_curves(limit)[:, None]
            paths, laws = [], []
            for run, particles in zip(runs, self.small, strict=True):
                clouds = run.reshape(len(run), -1, particles, run.shape[-1])
                paths.append(squares(difference(run, limit)).mean(axis=1))
                laws.append(squares(quantile_curves(clouds) - law).mean(axis=(1, 2)))
            totals.append([paths, laws])
        return np.mean(totals, axis=0).transpose(2, 0, 1)


def _claim(
    setup: Setup, name: str, small: tuple[int, ...], sample: Array, upsilon: float
) -> Measurement:
    last, rounding = sample[:, -1].mean(), setup.negligible**2
    if last < rounding:
        return Measurement(name, Estimate.exact(last), most=rounding, detail=ROUNDING_ONLY)
    order = slope(small, sample + 1e-6 * rounding).map(np.negative)
    return Measurement(
        f"order in M of {name}",
        order,
        least=round(upsilon - setup.tolerance(_SLOPE_TOLERANCE), 6),
        meaning=f"As M grows, {name} falls too slowly: it goes like "
        f"M^{-order.value:.2f}, and is {last:.2g} with M = {small[-1]}.",
        asymptotic=True,
    )


CHECK = Check(
    id="chaos",
    title="Chaos propagates",
    theorem="Lemmas 2.5 and 2.6, Theorems 3.9 and 4.5",
    statement=r"$\mathbb{E}|X^i_t - \bar{Y}^{i,M}_t|^q \leq C\,\Upsilon_M + C\Delta^{q/2}$, where "
    r"$X^i$ solves the McKean-Vlasov equation. The same bound holds for "
    r"$\mathbb{E}\,\mathbb{W}_q^q$ between its law and the empirical one.",
    measure=measure,
    hypotheses=(rate_theorem,),
    over_horizon=True,
)
