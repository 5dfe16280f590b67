"""Log-log regression of a ladder, which carries the covariance between its levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from mvcheck.arrays import Array
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.intervals import jackknife

_RIDGE = 1e-9  # keeps the covariance of levels that move as one invertible
_SLACK = 0.02  # in a slope or a logarithm: less than a reader of the table would notice


def fitted_slope(x: Sequence[float] | Array, y: Array) -> float:
    """The least-squares slope of log y on log x."""
    centred = np.log(x) - np.log(x).mean()
    return float(centred @ np.log(y) / (centred @ centred))


def slope(
    x: Sequence[float] | Array, sample: Array, power: float = 1.0, under: Array | None = None
) -> Estimate:
    """The slope of (mean of `sample`)^(1/power) against x. `sample` is (units, levels).

    With `under`, of the same shape, it is that of the larger of the two means at each level.
    """
    both = np.stack([sample, sample if under is None else under], axis=1)
    return jackknife(both, lambda mean: fitted_slope(x, mean.max(axis=0)) / power)


@dataclass(frozen=True)
class Fit:
    order: Estimate
    constant: float
    residuals: Array  # of the logarithms
    p_value: float  # of the test for lack of fit
    local_slopes: Array  # between each two levels

    @property
    def describes_its_data(self) -> bool:
        """Levels that move almost as one can pull the line far from points that bend a little."""
        slopes = self.local_slopes
        is_among_slopes = slopes.min() - _SLACK <= self.order.value <= slopes.max() + _SLACK
        is_among_points = self.residuals.min() <= _SLACK and self.residuals.max() >= -_SLACK
        return bool(is_among_slopes and is_among_points)


def fit_ladder(x: Sequence[float], sample: Array, power: float = 1.0) -> Fit:
    """(mean of `sample`)^(1/power) = constant x^order, for `sample` (units, levels).

    The covariance is itself estimated, so the test is Hotelling's, and the interval is Rao's for a
    growth curve (Biometrika 46, 1959), which widens with the lack of fit.
    """
    from statsmodels.regression.linear_model import GLS

    units, levels = sample.shape
    means = sample.mean(axis=0)
    covariance = np.cov(sample / means, rowvar=False) / (units * power**2)
    covariance += (_RIDGE * covariance.trace() + 1e-30) * np.eye(levels)
    design = np.column_stack([np.ones(levels), np.log(x)])
    fit = GLS(np.log(means) / power, design, sigma=covariance).fit()
    log_constant, order = fit.params
    spare = levels - 2  # beyond the two that fix a line
    misfit = float(fit.ssr)
    freedom = units - 1 - spare
    error = np.sqrt(fit.normalized_cov_params[1, 1] * (units - 1 + misfit) / freedom)
    statistic = misfit * (units - spare) / (max(spare, 1) * (units - 1))

    def bounds(alpha: float) -> tuple[float, float]:
        reach = -scipy.special.stdtrit(freedom, alpha / 2) * error
        return float(order - reach), float(order + reach)

    p_value = float(scipy.special.fdtrc(spare, units - spare, statistic)) if spare else 1.0
    return Fit(
        order=Estimate(float(order), bounds),
        constant=float(np.exp(log_constant)),
        residuals=fit.resid,
        p_value=p_value,
        local_slopes=np.diff(np.log(means)) / (power * np.diff(np.log(x))),
    )


def autocorrelation(series: Array) -> Array:
    """Pooled over the rows of `series` (rows, times), at lags up to half their length."""
    times = series.shape[1]
    sums = sum(np.correlate(row, row, "full") for row in series - series.mean())
    sums = np.asarray(sums)[times - 1 : times + times // 2]
    covariances = sums / (times - np.arange(len(sums)))
    if covariances[0] > 0:
        return covariances / covariances[0]
    return np.append(1.0, np.zeros(len(sums) - 1))  # a constant series counts as uncorrelated


def integrated_time(correlations: Array) -> float:
    """Lags for one independent value: 1 + 2 times their sum, while they stay positive."""
    later = correlations[1:]
    still_positive = np.logical_and.accumulate(later > 0)
    return 1 + 2 * float(later[still_positive].sum())
