import pytest


@pytest.mark.parametrize(
    ("table", "verdict"),
    [
        ('radius = "3*dt^(-1/6)"', "pass"),
        ('radius = "3*dt^(-1/4)"', "fail"),
        ('radius = "5"', "fail"),
        ('radius = "inf"', "fail"),
        ('phi = "3*(1 + r^2)"\nH = 30\nkappa = 0.4', "fail"),
    ],
)
def test_a_declared_truncation_is_held_to_the_paper(results_of, build, table, verdict):
    model = build("-x - x^3", "1", tables=f"[truncation]\n{table}")
    assert results_of(model)["declared-truncation"].verdict == verdict
