"""The mean drift of a randomised scheme, from many more draws than a whole curve can afford."""

import numpy as np

from mvcheck.checks.local_error.curves import DEVIATIONS
from mvcheck.checks.local_error.drift_diagnosis import interaction
from mvcheck.checks.local_error.probe import Probe
from mvcheck.checks.setup import Setup
from mvcheck.models.model import Model
from mvcheck.schemes.calling import Overflow
from mvcheck.schemes.loading import Scheme
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_SIZES = (1.0, 3.0)  # a coefficient's curvature in the law shows best on a wide cloud
_DRAWS = (2048, 8192, 32768)  # the later ones only if a bias is suspected
_MOST = 0.005  # half of the slip of 1 % that must be found


def bias_claim(setup: Setup) -> Measurement:
    bias = max(setup.simulator.call(_lasting_bias, size) for size in _SIZES)
    return Measurement(
        "lasting bias of the random drift",
        Estimate.exact(bias),
        most=_MOST,
        detail="beyond sampling error, as a share of the drift or the interaction if that is less",
        meaning="The random drift is biased, however small the step. A subsample of the law of "
        "fixed size does this unless the coefficients are linear in the law.",
    )


def _lasting_bias(model: Model, scheme: Scheme, seed: int, size: float) -> float:
    probe = Probe(model, scheme, seed, size)
    if not probe.is_defined:
        return 0.0
    time = model.analysis.scales.time
    drift = probe.rms(probe.f) + 1e-3 * size / time
    unit = min(drift, max(probe.rms(interaction(probe)), 1e-3 * drift))
    try:
        with np.errstate(all="ignore"):
            for draws in _DRAWS:
                fine = probe.read(time * 2.0**-24, draws)
                error = probe.rms(fine.drift - probe.f)
                bias = max(0.0, error - DEVIATIONS * fine.drift_spread) / unit
                if error <= max(2 * fine.drift_spread, _MOST * unit):
                    return bias
                if bias > _MOST:
                    # What taming or truncation leaves is another at another step.
                    coarse = probe.read(time * 2.0**-18, draws)
                    return bias if probe.rms(fine.drift - coarse.drift) <= error / 2 else 0.0
    except Overflow:
        return 0.0
    return bias
