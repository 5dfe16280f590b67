"""Integrators that run their own loop, as they come from PyPI."""

from pathlib import Path

import pytest

import mvcheck

EXAMPLES = Path(__file__).parents[2] / "examples" / "solvers"


@pytest.mark.parametrize(
    ("solver", "model"),
    [("sdeint_euler", "well"), ("torchsde_euler", "well"), ("consensus", "consensus")],
)
def test_it_passes_by_path_and_fails_another_equation(solver, model, tmp_path):
    spec, path = f"{EXAMPLES}/libraries.py:{solver}", EXAMPLES / f"{model}.toml"
    report = mvcheck.verify(spec, path, ["consistency", "strong-rate"])
    assert [result.verdict for result in report.results] == ["pass", "pass"]

    other = tmp_path / "other.toml"
    other.write_text(path.read_text().replace('diffusion = "0.5*', 'diffusion = "0.51*'))
    assert mvcheck.verify(spec, other, "consistency").verdict == "fail"
