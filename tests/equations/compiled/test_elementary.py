import numpy as np

from mvcheck.equations.compiled.elementary import exp


def test_the_exponential_is_numpys():
    points = [*np.linspace(-750, 712, 2001), 709.78, 1e-20, np.inf, -np.inf, np.nan]
    with np.errstate(over="ignore"):
        expected = np.exp(points)
    np.testing.assert_allclose([exp(p) for p in points], expected, rtol=1e-15, atol=1e-323)
