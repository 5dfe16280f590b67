import pytest

from mvcheck.calibration.mutants.formulas import label, written_in
from mvcheck.calibration.mutants.mutation import Mutant, mutants_of, unchanged
from mvcheck.calibration.mutants.outcomes import consistency, run_mutant
from mvcheck.calibration.specimens.formulas import SOLVERS

SCRIPTS = {script.name: script for script in SOLVERS}


def slip(name, change):
    return next(slip for slip in mutants_of(SCRIPTS[name]) if slip.change.startswith(change))


@pytest.mark.parametrize("name", SCRIPTS)
def test_each_solver_is_right_as_it_stands(name):
    script = SCRIPTS[name]
    assert consistency(unchanged(script), written_in(script), "quick", 0).verdict == "pass"


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("wells", "np.sin becomes np.cos", "wrong"),
        ("wells", "1 + 0.25 * x ** 2 becomes 1 - 0.25", "undefined"),
        ("flock", "x becomes gamma, at 5", "raises"),
        ("consensus", "w * x becomes w + x", "wrong"),
        ("rotators", "0.35 becomes 0.357", "wrong"),
    ],
)
def test_a_slip_is_labelled_by_comparison(name, change, expected):
    assert label(slip(name, change)) == expected


def test_a_noise_of_the_other_sign_is_the_same():
    script = SCRIPTS["wells"]
    flipped = Mutant(script, "sign", script.source.replace("g = 0.7", "g = -0.7"))
    assert label(flipped) == "same"


def test_a_slip_is_named_only_if_the_code_passes_on_the_file():
    assert run_mutant(slip("wells", "np.sin becomes np.cos"), "quick", 0).naming == "named"
