import pytest

from mvcheck.calibration.slips import developed, held_out
from mvcheck.calibration.slips.labels import label
from mvcheck.calibration.slips.mutation import Slip, slips_of
from mvcheck.calibration.slips.runs import consistency, run_slip, script_model

SCRIPTS = {script.name: script for script in (*developed.SCRIPTS, *held_out.SCRIPTS)}


def slip(name, change):
    return next(slip for slip in slips_of(SCRIPTS[name]) if slip.change.startswith(change))


@pytest.mark.parametrize("name", SCRIPTS)
def test_each_solver_is_right_as_it_stands(name):
    original = Slip(script := SCRIPTS[name], "", script.source)
    assert consistency(original, script_model(script.model), "quick", 0).verdict == "pass"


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
    assert label(slip(name, change), script_model(SCRIPTS[name].model)) == expected


def test_a_noise_of_the_other_sign_is_the_same():
    script = SCRIPTS["wells"]
    flipped = Slip(script, "sign", script.source.replace("g = 0.7", "g = -0.7"))
    assert label(flipped, script_model(script.model)) == "same"


def test_a_slip_is_named_only_if_the_code_passes_on_the_file():
    assert run_slip(slip("wells", "np.sin becomes np.cos"), "quick", 0).fate == "named"
