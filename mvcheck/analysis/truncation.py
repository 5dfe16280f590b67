"""A truncation for a model that declares none, and the TOML of all that was derived.

The paper's phi is an envelope: a short formula that lies above the measured Lipschitz constants.
"""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from mvcheck.analysis.assumptions.constants import last_digit, round_up
from mvcheck.analysis.assumptions.hypotheses import Hypotheses
from mvcheck.analysis.assumptions.inequalities import Bound, steepest
from mvcheck.analysis.assumptions.search import Search, Space, magnitude
from mvcheck.analysis.lipschitz import MARGIN, Ball, ball_of, below_phi
from mvcheck.analysis.pilot.survey import STABLE, USUAL_STEP, survey
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.equations.definition import Constants, Definition
from mvcheck.equations.formulas.parser import parse
from mvcheck.equations.formulas.scope import Scope
from mvcheck.equations.truncation import Formula, Truncation

_HEADROOM = 1.1  # for the radii between those measured, and the points between those sampled
# Every theorem wants kappa as large as may be, and those for long times want it below 1/3.
_KAPPA = 0.33
_AMPLE = 0.4  # the step times the Lipschitz constant, where the law leaves a choice


@dataclass(frozen=True)
class Envelope:
    """base + factor r^power; or, with a `rate`, base + factor (exp(rate r^power) - 1)."""

    base: float
    factor: float
    power: float
    rate: float | None = None

    def shape(self, r: Array) -> Array:
        return r**self.power if self.rate is None else np.expm1(self.rate * r**self.power)

    def __call__(self, r: float) -> float:
        return self.base + self.factor * float(self.shape(np.array(r)))

    def times(self, multiple: float) -> "Envelope":
        return replace(self, base=self.base * multiple, factor=self.factor * multiple)

    def formula(self) -> Formula:
        shape = "r" if self.power == 1 else f"r^{self.power:g}"
        if self.rate is not None:
            shape = f"(exp({self.rate:g}*{shape}) - 1)"
        text = f"{self.base:g} + {self.factor:g}*{shape}"
        return Formula(parse(text, Scope(states={"r": 0})).tree, text)


def bound_on_balls(radii: Array, constants: Array, working_radius: float) -> Envelope:
    """Of the envelopes that lie above the constants, the lowest at the working radius."""
    finite = constants < 1e140
    radii, constants = radii[finite], _HEADROOM * constants[finite]
    bare = _growth(radii, constants, overflowed=not finite.all())
    shape = bare.shape(radii)
    options = []
    for base in constants[0] * 2.0 ** np.arange(0, 12, 0.25):
        factor = max(((constants - base) / shape).max(), 1e-3 * constants[-1] / shape[-1])
        options.append(replace(bare, base=_tidy(base), factor=_tidy(factor)))
    lowest = min(option(working_radius) for option in options)
    return next(option for option in options if option(working_radius) <= 1.1 * lowest)


def _growth(radii: Array, constants: Array, overflowed: bool) -> Envelope:
    """The power, or the exponential, that the largest radii show."""
    x, y = np.log(radii), np.log(constants)
    slopes = np.diff(y) / np.diff(x)
    if overflowed and len(slopes) > 2 and slopes[-1] > 1.1 * slopes[-2] > 0:
        order = math.log(slopes[-1] / slopes[-2]) / ((x[-1] - x[-3]) / 2)
        power = max(0.5, round_up(order, 0.5, slack=0.3))
        rate = (y[-1] - y[-2]) / (radii[-1] ** power - radii[-2] ** power)
        return Envelope(0.0, 1.0, power, _tidy(1.02 * rate))
    back = min(5, len(slopes))
    slope = (y[-1] - y[-1 - back]) / (x[-1] - x[-1 - back])
    return Envelope(0.0, 1.0, min(max(0.25, round_up(slope, 0.25, slack=0.2)), 100.0))


def _tidy(value: float) -> float:
    return round_up(value, last_digit(value, 2))


def derive_truncation(definition: Definition, scales: Scales) -> Truncation:
    with np.errstate(all="ignore"):
        return _derive(definition, scales)


def _derive(definition: Definition, scales: Scales) -> Truncation:
    ball = ball_of(definition, scales)
    law = survey(definition)
    centre = scales.centre if any(scales.centre) else None
    if ball.is_bounded(centre, law.bulk(5)):
        return Truncation()
    dt = USUAL_STEP * scales.time
    kappa = _kappa(definition.constants)
    radii = law.bulk(5) * 2.0 ** np.concatenate([np.arange(-5, 3, 0.25), np.arange(3, 22.0)])
    radii = np.concatenate([law.bulk(5) * np.array([1e-4, 4e-3]), radii])
    steepness = _steepness(ball, centre, radii)

    def radius_at(level: float) -> float:
        return float(np.exp(np.interp(math.log(level), np.log(steepness), np.log(radii))))

    wanted = max(law.bulk(5), min(radius_at(_AMPLE / dt), 20 * law.bulk(5)))
    radius = max(law.least_radius, min(wanted, radius_at(STABLE / dt)))
    phi = bound_on_balls(radii, steepness, radius)
    # The radius must be positive at the longest step in use, and at dt = 1 if that stays stable.
    level = max(phi(radius), 1.2 * phi(0.0) * USUAL_STEP**-kappa)
    if (for_unit_step := 1.2 * phi(0.0) * dt**-kappa) * dt <= STABLE:
        level = max(level, for_unit_step)
    # Multiplying phi and H alike moves no radius, and meets the paper's lower bounds on both.
    height = level * dt**kappa
    shortfall = max(least_height(ball, centre, radius) / height, _missed(ball, phi, centre))
    factor = round_up(shortfall, last_digit(shortfall, 1)) if shortfall > 1 else 1.0
    height = round_up(factor * height, last_digit(factor * height))
    return Truncation(phi.times(factor).formula(), height, kappa, centre=centre)


def _steepness(ball: Ball, centre: tuple[float, ...] | None, radii: Array) -> Array:
    """The Lipschitz constant on each ball: positive, increasing, and infinite after an overflow."""
    values = np.array([ball.lipschitz(centre, radius, MARGIN) for radius in radii])
    floor = 1e-3 / ball.space.scales.time
    return np.maximum.accumulate(np.maximum(values, floor)) * (1 + 1e-9 * np.arange(len(radii)))


def _missed(ball: Ball, phi: Envelope, centre: tuple[float, ...] | None) -> float:
    """The factor by which a search beats phi; none if it is so large as to mean a pole."""
    search = Search(Space(ball.space.field, ball.space.scales))
    factor = search.least(below_phi(phi.formula(), centre), Bound(), Bound(own=1), search.far)
    return 1.02 * factor if factor is not None and factor < 1e3 else 1.0


def least_height(ball: Ball, centre: tuple[float, ...] | None, radius: float) -> float:
    """The paper's lower bound on H: 1, |f| and |g|^2 at the centre, and their slopes in the law."""
    space = ball.space
    d = space.field.dimension
    sample = ball.sample(centre, radius, MARGIN)
    sample = sample[magnitude(sample) < 1e100]
    middle = space.at(np.zeros((1, 1 + space.atoms, d)) + (centre or 0.0))
    sizes = [
        np.array([1.0, np.linalg.norm(middle.f), (middle.g**2).sum()]),
        steepest(sample.df[..., d:])[0],
        steepest(sample.dg[..., d:])[0] ** 2,
    ]
    values = np.concatenate(sizes)
    return float(values[np.isfinite(values)].max())


def _kappa(declared: Constants) -> float:
    if declared.alpha is None or declared.p is None:
        return _KAPPA
    return 1 / 3 if _KAPPA < least_strong_kappa(declared.alpha, declared.p) <= 1 / 3 else _KAPPA


def derived_tables(definition: Definition, truncation: Truncation, hypotheses: Hypotheses) -> str:
    """What the file does not declare, as tables that give the same results when pasted into it."""
    tables = [] if definition.truncation is not None else [truncation_table(truncation)]
    lines = []
    for name, value in asdict(hypotheses.constants).items():
        if name in hypotheses.only_at_two:
            # Pasted beside a larger p or p0, it would claim too much.
            order = "p0" if name.endswith("_bar") else "p"
            lines.append(f"# {name} = {value:.12g}  (for {order} = 2)")
        elif name in hypotheses.derived:
            lines.append(f"{name} = {value:.12g}")
    if lines:
        if definition.constants == Constants():
            tables.append("\n".join(["[constants]", *lines]))
        else:  # first, or pasted lines would fall under [truncation]
            tables.insert(0, "\n".join(["# Add to the [constants] table:", *lines]))
    return "\n\n".join(tables) + "\n" if tables else ""


def truncation_table(truncation: Truncation) -> str:
    if not isinstance(truncation.phi, Formula):
        return '[truncation]\nradius = "inf"  # f and g grow no faster than linearly'
    kappa = '"1/3"' if truncation.kappa == 1 / 3 else truncation.kappa
    lines = [f'phi = "{truncation.phi.text}"', f"H = {truncation.H:.12g}", f"kappa = {kappa}"]
    if truncation.centre is not None:
        lines.append(f"centre = {list(truncation.centre)}")
    return "\n".join(["[truncation]", *lines])


def least_strong_kappa(alpha: float, p: float) -> float:
    """The smallest kappa that Theorem 4.4 allows at q = 2."""
    return alpha / (p - 2) if p > 2 else math.inf
