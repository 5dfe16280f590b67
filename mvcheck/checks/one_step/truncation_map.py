"""The model's truncation does what the proofs need, and the scheme throws nothing outwards."""

import math

import numpy as np

from mvcheck.analysis.lipschitz import lipschitz_on_ball
from mvcheck.arrays import Array
from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import well_posed
from mvcheck.experiments.figures import guide, log_log, points
from mvcheck.experiments.one_step.far_states import MOST_FACTOR, bystander_shift, outward_factor
from mvcheck.experiments.setup import Setup
from mvcheck.notation import show_step, show_steps
from mvcheck.results.records import Figure
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.regression import fitted_slope
from mvcheck.stats.verdict import Measurement

_HALVINGS = (5, 8, 11, 14, 17, 20)
_ROUNDING = 1e-6
_MOST_KAPPA = 0.9  # at 1, dt times the Lipschitz constant no longer vanishes
_LEAST_GROWTH = 1.05  # of the radius over 15 halvings of the step: any real growth is more
# A far particle may move the rest by this many lengths, and this multiple of its pull by the law.
# Scaling the whole system to the ball moves them by about one length. Both margins are conventions.
_BYSTANDER, _THROUGH_LAW = 0.05, 10


def has_something_to_truncate(setup: Setup) -> str | None:
    bounds, circles = setup.scales.bounds, setup.scales.circles
    bounded = np.isfinite(np.subtract(bounds.high, bounds.low)).sum()
    if bounded + len(circles.components if circles else ()) == setup.model.dimension:
        return "The state is bounded, so there is nothing to truncate."
    if setup.constants.alpha == 0 and math.isinf(setup.model.radius(setup.time / 512)):
        return "The coefficients grow no faster than linearly, and nothing is truncated."
    return None


def measure(setup: Setup) -> Evidence:
    steps = [setup.time * 2.0**-k for k in _HALVINGS]
    radii = np.array([setup.model.radius(dt) for dt in steps])
    # With no truncation, see what the coefficients do on balls that grow like 1/dt.
    balls = np.where(np.isfinite(radii), radii, setup.length * setup.time / np.array(steps))
    model, phi = setup.model, setup.model.analysis.truncation.phi
    slopes = [lipschitz_on_ball(model.definition, setup.scales, model.centre, r) for r in balls]

    outward, figure = _outward_claim(setup, float(balls[1]))
    claims, notes = [outward, _bystander_claim(setup, float(balls[2]))], []
    series = [points("Lipschitz constant on the ball", steps, slopes)]
    if model.analysis.hypotheses.refuted & {1, 2}:
        notes.append("phi is not tested, as the coefficients are not locally Lipschitz.")
    elif phi is not None and np.isfinite(radii).all():
        bounds = [phi(radius) for radius in radii]
        claims.append(_phi_claim(np.divide(slopes, bounds), radii))
        series.append(guide("phi(radius)", steps, bounds))
    else:
        claims.append(_kappa_claim(steps, slopes))
        if 0.34 < (kappa := claims[-1].estimate.value) < math.inf:
            notes.append(f"The radius amounts to kappa = {kappa:.2g}; the paper needs 1/3 or less.")
    if np.isfinite(radii).all():
        claims += _map_claims(setup, steps, radii)
    return Evidence(
        claims,
        [figure, log_log("Steepness within the ball", "dt", "Lipschitz constant", series)],
        {"dt": show_steps(steps), "radius": f"{radii[0]:.4g} to {radii[-1]:.4g}"},
        notes,
    )


def _outward_claim(setup: Setup, radius: float) -> tuple[Measurement, Figure]:
    dt, farthest = setup.time / 256, setup.farthest(1024 * max(radius / setup.length, 1))
    offsets = np.geomspace(1, farthest, 12)
    started = [setup.simulator.start(outward_factor, dt, float(offset)) for offset in offsets]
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


def _bystander_claim(setup: Setup, radius: float) -> Measurement:
    """The proofs are uniform in M because each particle is truncated on its own."""
    dt, offset = setup.time / 2048, setup.farthest(16 * max(radius / setup.length, 1))
    shift, through_law = setup.simulator.call(bystander_shift, dt, offset)
    return Measurement(
        "effect of one far particle on the rest",
        Estimate.exact(shift),
        most=_BYSTANDER + _THROUGH_LAW * through_law,
        detail="in one step, over the size of the law",
        meaning=f"One particle at {offset * setup.length:.3g} moves all the others, far more than "
        "it does through the law. Look for a norm over the whole system, where each particle "
        "should have its own.",
    )


def _phi_claim(ratios: Array, radii: Array) -> Measurement:
    return Measurement(
        "Lipschitz constant over phi",
        Estimate.exact(ratios.max()),
        most=1 + _ROUNDING,
        meaning=f"The model's phi is too small: on the ball of radius {radii[ratios.argmax()]:.3g} "
        f"the coefficients are {ratios.max():.3g} times steeper. Run `mvcheck audit` for one that "
        "holds.",
    )


def _kappa_claim(steps: list[float], slopes: list[float]) -> Measurement:
    finite = np.isfinite(slopes).all()
    kappa = -fitted_slope(steps[-3:], np.array(slopes[-3:]) + 1e-300) if finite else math.inf
    return Measurement(
        "kappa",
        Estimate.exact(kappa),
        most=_MOST_KAPPA,
        detail="the power of 1/dt at which the Lipschitz constant on the ball grows",
        meaning="The model's radius is too large: dt times the Lipschitz constant on the ball does "
        "not tend to 0. `mvcheck audit` derives a smaller one.",
    )


def _map_claims(setup: Setup, steps: list[float], radii: Array) -> list[Measurement]:
    model, rng = setup.model, np.random.default_rng(setup.simulator.seed)
    stretches, errors = [], []
    for dt, radius in zip(steps, radii, strict=True):
        sizes = radius * np.exp(rng.normal(size=(2000, 1)))
        a, b = sizes * rng.normal(size=(2, 2000, model.dimension))
        image_a, image_b = (model.truncate(model.centre + x, dt) - model.centre for x in (a, b))
        stretches.append((_norm(image_a - image_b) / _norm(a - b)).max())
        errors.append(np.mean(_norm(a - image_a) ** 2) * radius**2 / np.mean(_norm(a) ** 4))
    return [
        Measurement(
            "growth of the radius",
            Estimate.exact(radii[-1] / radii[0]),
            least=_LEAST_GROWTH,
            detail="from the coarsest step to the finest",
            meaning="The model's radius does not grow as dt shrinks, so its error never vanishes.",
        ),
        Measurement(
            "stretch of the map",
            Estimate.exact(max(stretches)),
            most=1 + _ROUNDING,
            meaning="The truncation moves some points apart.",
        ),
        Measurement(
            "constant of the map's error",
            Estimate.exact(max(errors)),
            most=1 / 16,  # the maximum of (r - R)^2 R^2 / r^4
            detail="R^2 E|x - truncated x|^2 over E|x|^4, on a heavy-tailed sample",
            meaning="The truncation moves points further than a projection would.",
        ),
    ]


def _norm(x: Array) -> Array:
    return np.linalg.norm(x, axis=-1)


CHECK = Check(
    id="truncation-map",
    title="The truncation tames the coefficients",
    theorem="Remark 3.1, Lemma 3.6",
    statement=r"On the ball, $\varphi$ bounds the Lipschitz constants of $f$ and $g$. The map "
    r"$\pi_\Delta$ does not expand distances, and its error vanishes as $\Delta \to 0$.",
    measure=measure,
    simulates=False,
    needs=(has_something_to_truncate,),
    hypotheses=(well_posed,),
)
