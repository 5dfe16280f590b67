"""What only many draws can show of a weak or randomised scheme: a bias, a mean, a variance."""

from dataclasses import dataclass, replace

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.arrays import Array
from mvcheck.experiments.one_step.curves import DEVIATIONS, EXACT
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.stats.distances import covering_directions

MOST_BIAS = 0.005  # half of the slip of 1 % that must be found
MOST_MEAN = 1e-3  # of the noise's size: above what the drift's own error adds at the step used
_DRAWS = (32, 256, 2048, 8192, 32768)
_USUAL_DRAWS, _FEW_DRAWS = 2048, 256  # more are taken only if a bias is suspected
_WIDE = 3.0  # in the model's lengths
_UNCANCELLED = 30.0  # a draw that spreads this many times the drift still holds the noise
_THROUGH_NOISE = (2.0**-9, 2.0**-11)  # steps, short enough for the drift and long enough to see it
_MILD = 22.0  # the most that f may be, in the model's units, for taming to fade at those steps
_FEW, _MANY = 2, 7  # steps
_MOST_DIRECTIONS = 64
_ROWS, _CALLS = 2048, 16
_GROUPS, _FEW_ROWS, _GROSS = 16, 64, 0.2


@dataclass(frozen=True)
class Bias:
    size: float = 0.0  # beyond sampling error, over the drift or the interaction if that is less
    meaning: str = ""
    resolution: float = 0.0  # the least error in the drift's size that would have shown


def largest_bias(unit: Probe) -> Bias:
    bias = _lasting_bias(unit, _USUAL_DRAWS)
    # A coefficient's curvature in the law shows best on a wide cloud.
    wide = unit.resized(_WIDE)
    if bias.size <= MOST_BIAS and unit.is_randomised and wide.is_defined and wide.is_sampled:
        other = _lasting_bias(wide, _FEW_DRAWS if is_linear_in_law(wide) else _USUAL_DRAWS)
        return replace(max(bias, other, key=lambda found: found.size), resolution=bias.resolution)
    return bias


def is_linear_in_law(probe: Probe) -> bool:
    """If so, no subsample of the law can bias the drift."""
    halves = np.array_split(probe.x, 2, axis=1)
    pooled = sum(half.shape[1] * probe.model.drift(probe.x, law=half) for half in halves)
    return probe.rms(pooled / probe.x.shape[1] - probe.f) <= EXACT * probe.units.drift


def _lasting_bias(probe: Probe, usual_draws: int) -> Bias:
    """Draws until the drift and the interaction are each known to be right, or a bias shows."""
    dt, terms = probe.fine_step(), {"drift": probe.f}
    if probe.rms(pull := probe.interaction) > 1e-3 * probe.units.drift:
        terms["interaction"] = pull
    unit = min(probe.units.drift, probe.rms(terms.get("interaction", np.inf * probe.x)))
    fine = None
    try:
        for draws in _DRAWS:
            fine = probe.read(dt, draws, fine)
            if fine.drift_spread * np.sqrt(draws) > _UNCANCELLED * probe.units.drift:
                return _through_the_noise(probe)
            error = probe.rms(fine.drift - probe.f)
            factors = {name: _factor(probe, fine.drifts, term) for name, term in terms.items()}
            resolution = DEVIATIONS * factors["drift"][1]
            chance = DEVIATIONS * fine.drift_spread + probe.rounding / dt
            biases = [Bias(max(error - chance, 0) / unit, _BIASED)]
            biases += [
                Bias(
                    abs(slip) - DEVIATIONS * spread - probe.rounding / dt / probe.rms(terms[name]),
                    _SCALED.format(name, 1 + slip),
                )
                for name, (slip, spread) in factors.items()
                if terms[name].any()  # an equation may have no drift
            ]
            found = next((bias for bias in [*biases[1:], biases[0]] if bias.size > MOST_BIAS), None)
            if found:
                # What taming or truncation leaves is another at another step.
                coarse = probe.read(min(64 * dt, probe.scales.time / 64), draws)
                change = probe.rms(fine.drift - coarse.drift) - 2 * fine.drift_spread
                return found if change <= error / 2 else Bias(resolution=resolution)
            is_suspect = error > max(2 * fine.drift_spread, MOST_BIAS * unit) or any(
                abs(slip) > max(3 * spread, MOST_BIAS) for slip, spread in factors.values()
            )
            is_resolved = DEVIATIONS * max(spread for _, spread in factors.values()) < MOST_BIAS
            if not is_suspect and (is_resolved or draws >= usual_draws):
                break
    except Overflow:
        return Bias()
    return Bias(max(bias.size for bias in biases), _BIASED, resolution)


_BIASED = (
    "The random drift is biased, however small the step. A subsample of the law of fixed size "
    "does this unless the coefficients are linear in the law."
)
_SCALED = "On average, the {} is {:.3g} times what it should be."


def _through_the_noise(unit: Probe) -> Bias:
    """For noise that cannot be cancelled: the drift's size from millions of moves, at two steps."""
    wider = (unit.resized(size, span=1) for size in (10.0, 3.0))
    mild = (p for p in wider if p.is_defined and p.units.drift * p.scales.time <= _MILD)
    probe, slips = next(mild, unit), []
    for step in _THROUGH_NOISE:
        dt, copies = probe.scales.time * step, probe.copies(16)
        moves = [probe.move(dt, probe.random_nodes(_ROWS // 2, 1), copies) for _ in range(32)]
        slips.append(_factor(probe, np.mean(moves, axis=1) / dt, probe.f))
    (coarse, _), (fine, spread) = slips
    # What a sound scheme leaves falls by half or more from one step to the other.
    size = abs(fine) - 3 * abs(coarse - fine) - DEVIATIONS * spread
    if probe.units.drift * probe.scales.time > _MILD:  # taming may not have faded yet
        return Bias(resolution=np.inf)
    return Bias(max(size, 0.0), _SCALED.format("drift", 1 + fine), 2 * DEVIATIONS * spread)


def _factor(probe: Probe, drifts: Array, term: Array) -> tuple[float, float]:
    """The multiple of `term` that the drift's error holds, and its standard error."""
    weights = term / np.square(probe.scales.length)
    slips = ((drifts - probe.f) * weights).sum(axis=(1, 2, 3))
    slips /= (term * weights).sum() or np.inf
    return float(slips.mean()), float(slips.std(ddof=1) / np.sqrt(len(slips)))


def noise_mean(probe: Probe, rows: int = _ROWS) -> tuple[float, float]:
    """The largest mean of the increments that it uses, over sqrt(dt), and its standard error."""
    dt, length = probe.fine_step("noise"), probe.scales.length
    g, means = probe.g / np.array(length)[:, None], []
    for _ in range(_CALLS):
        move = probe.move(dt, probe.random_nodes(rows // _CALLS, 1), probe.copies(8)).mean(axis=0)
        excess = (move - probe.f * dt) / (np.sqrt(dt) * np.array(length))
        means.append(np.einsum("saij,sai->j", g, excess) / (np.square(g).sum((0, 1, 2)) + 1e-300))
    worst = np.array(means)[:, np.abs(np.mean(means, axis=0)).argmax()]
    return float(worst.mean()), float(worst.std(ddof=1) / np.sqrt(_CALLS))


def variance_ratios(probe: Probe, groups: int, rows: int, copies: int) -> Array:
    """The variance of one step over the equation's: (groups, directions).

    The last direction is the sum over the particles. For a multi-step scheme it is what further
    steps add, which is also too large if they use the same draws again.
    """
    length, dt = np.array(probe.scales.length), probe.fine_step("noise")
    axes = covering_directions(probe.model.dimension, _MOST_DIRECTIONS).T / length[:, None]
    columns = probe.g.swapaxes(-1, -2) @ axes  # (2, M, m, directions)
    variance = (columns**2).sum(axis=-2)
    noisy = variance > 1e-3 * variance.max()
    if not noisy.any():
        return np.ones((groups, 2))
    weight = np.where(noisy, 1 / np.sqrt(np.where(noisy, variance, 1)), 0)
    common = (columns * weight[:, :, None])[:, :, list(probe.model.definition.common_noise)]
    of_sum = noisy.sum() + (common.sum(axis=1) ** 2).sum() - (common**2).sum()
    counts = noisy.sum(axis=(0, 1))

    def variances(steps: int) -> Array:
        moves = probe.move(dt, probe.random_nodes(rows, steps)[:, :rows], probe.copies(copies))
        whitened = moves @ axes * (weight / np.sqrt(dt))
        each = whitened.var(axis=0, ddof=1).sum(axis=(0, 1))[counts > 0] / counts[counts > 0]
        return np.append(each, whitened.sum(axis=2).var(axis=0, ddof=1).sum() / of_sum)

    if probe.span == 1:
        return np.array([variances(1) for _ in range(groups)])
    return np.array([(variances(_MANY) - variances(_FEW)) / (_MANY - _FEW) for _ in range(groups)])


def has_grossly_wrong_variance(probe: Probe) -> bool:
    """From few draws, to spare the many that a finer reading of a wrong scheme would waste."""
    ratios = variance_ratios(probe, _GROUPS, _FEW_ROWS, 4)
    error = ratios.std(axis=0, ddof=1) / np.sqrt(_GROUPS)
    return bool((np.abs(ratios.mean(axis=0) - 1) > _GROSS + DEVIATIONS * error).any())
