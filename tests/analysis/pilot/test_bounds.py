import pytest


@pytest.mark.parametrize(
    ("drift", "diffusion", "initial", "positive"),
    [
        ("x*(1 - x) + 0.1*E[x]", "0.3*x", "uniform(0.1, 0.5)", (True,)),
        ("0.05*x", "0.2*x", 100, (True,)),
        ("1 - x", "sqrt(x)", 0, (True,)),
        ("-x", "x", "normal(0, 1)", (False,)),
        ("-x - 1", "x", 1, (False,)),
        ("1 - x", "0.1", 1, (False,)),
        (["y", "-y"], ["0", "1"], 1, (False, False)),
        (["y - x", "-y"], ["x", "y"], 1, (True, True)),
    ],
)
def test_positivity_is_detected(build, drift, diffusion, initial, positive):
    bounds = build(drift, diffusion, initial).analysis.scales.bounds
    assert tuple(low == 0 for low in bounds.low) == positive
