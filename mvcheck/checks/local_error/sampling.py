"""What only many draws can show of a weak or randomised scheme: a bias, a mean, a variance."""

from dataclasses import dataclass

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.curves import DEVIATIONS
from mvcheck.checks.local_error.drift_diagnosis import interaction
from mvcheck.checks.local_error.probe import Probe, Reading
from mvcheck.schemes.calling import Overflow
from mvcheck.stats.distances import with_diagonals

MOST_BIAS = 0.005  # half of the slip of 1 % that must be found
MOST_MEAN = 1e-3  # of the noise's size: above what the drift's own error adds at the step used
_DRAWS = (32, 256, 2048, 8192, 32768)
_USUAL_DRAWS = 2048  # more are taken only if a bias is suspected
_FINE, _COARSE = 2.0**-24, 2.0**-18
_ROWS, _CALLS = 2048, 16


@dataclass(frozen=True)
class Bias:
    size: float = 0.0  # beyond sampling error, over the drift or the interaction if that is less
    meaning: str = ""
    resolution: float = 0.0  # the least error in the drift's size that would have shown


def lasting_bias(probe: Probe) -> Bias:
    """Draws until the drift and the interaction are each known to be right, or a bias shows."""
    time, terms = probe.model.analysis.scales.time, {"drift": probe.f}
    if probe.rms(pull := interaction(probe)) > 1e-3 * probe.units[0]:
        terms["interaction"] = pull
    unit = min(probe.units[0], probe.rms(terms.get("interaction", np.inf * probe.x)))
    try:
        for draws in _DRAWS:
            fine = probe.read(time * _FINE, draws)
            error = probe.rms(fine.drift - probe.f)
            factors = {name: _factor(probe, fine, term) for name, term in terms.items()}
            resolution = DEVIATIONS * factors["drift"][1]
            biases = [Bias(max(error - DEVIATIONS * fine.drift_spread, 0) / unit, _BIASED)]
            biases += [
                Bias(abs(slip) - DEVIATIONS * spread, _SCALED.format(name, 1 + slip))
                for name, (slip, spread) in factors.items()
            ]
            found = next((bias for bias in [*biases[1:], biases[0]] if bias.size > MOST_BIAS), None)
            if found:
                # What taming or truncation leaves is another at another step.
                coarse = probe.read(time * _COARSE, draws)
                change = probe.rms(fine.drift - coarse.drift) - 2 * fine.drift_spread
                return found if change <= error / 2 else Bias(resolution=resolution)
            is_suspect = error > max(2 * fine.drift_spread, MOST_BIAS * unit) or any(
                abs(slip) > max(3 * spread, MOST_BIAS) for slip, spread in factors.values()
            )
            is_resolved = DEVIATIONS * max(spread for _, spread in factors.values()) < MOST_BIAS
            if not is_suspect and (is_resolved or draws >= _USUAL_DRAWS):
                break
    except Overflow:
        return Bias()
    return Bias(max(bias.size for bias in biases), _BIASED, resolution)


_BIASED = (
    "The random drift is biased, however small the step. A subsample of the law of fixed size "
    "does this unless the coefficients are linear in the law."
)
_SCALED = "On average, the {} is {:.3g} times what it should be."


def _factor(probe: Probe, reading: Reading, term: Array) -> tuple[float, float]:
    """The multiple of `term` that the drift's error holds, and its standard error."""
    weights = term / np.square(probe.model.analysis.scales.length)
    slips = ((reading.drifts - probe.f) * weights).sum(axis=(1, 2, 3))
    slips /= (term * weights).sum() or np.inf
    return float(slips.mean()), float(slips.std(ddof=1) / np.sqrt(len(slips)))


def noise_mean(probe: Probe, rows: int = _ROWS) -> tuple[float, float]:
    """The largest mean of the increments that it uses, over sqrt(dt), and its standard error."""
    dt, length = probe.model.analysis.scales.time * _FINE, probe.model.analysis.scales.length
    g, means = probe.g / np.array(length)[:, None], []
    for _ in range(_CALLS):
        move = probe.move(dt, probe.random_nodes(rows // _CALLS)[None]).mean(axis=0)
        excess = (move - probe.f * dt) / (np.sqrt(dt) * np.array(length))
        means.append(np.einsum("saij,sai->j", g, excess) / (np.square(g).sum((0, 1, 2)) + 1e-300))
    worst = np.array(means)[:, np.abs(np.mean(means, axis=0)).argmax()]
    return float(worst.mean()), float(worst.std(ddof=1) / np.sqrt(_CALLS))


def variance_ratios(probe: Probe, groups: int, rows: int = _ROWS) -> Array:
    """The variance of one step over the equation's: (groups, directions).

    The last direction is the sum over the particles, whose noises must be independent.
    """
    scales, rng = probe.model.analysis.scales, np.random.default_rng([probe.seed, groups])
    length = np.array(scales.length)
    variance = (with_diagonals(probe.g.swapaxes(-1, -2) / length) ** 2).sum(axis=-2)
    noisy = variance > 1e-3 * variance.max()
    weight = np.where(noisy, 1 / np.where(noisy, variance, 1), 0)
    ratios = []
    for _ in range(groups):
        nodes = rng.normal(size=(rows, *probe.nodes.shape[1:]))
        whitened = with_diagonals(probe.respond(scales.time * _FINE, nodes) / length) * weight**0.5
        each = whitened.var(axis=0, ddof=1).sum(axis=(0, 1))
        together = whitened.sum(axis=2).var(axis=0, ddof=1).sum()
        counts = noisy.sum(axis=(0, 1))
        ratios.append([*(each[counts > 0] / counts[counts > 0]), together / max(noisy.sum(), 1)])
    return np.array(ratios) if noisy.any() else np.ones((groups, 2))
