import shlex

import pytest

from mvcheck.runner.commands import command
from mvcheck.runner.plan import plan_for
from mvcheck.runner.request import make_request


def line(**given):
    return command(plan_for(make_request({"subjects": ["tem"], "jobs": 0, **given})))


def test_defaults_are_left_out_but_for_the_profile_and_the_seed():
    assert line(timeout=300, max_error=0.1) == "mvcheck verify tem --profile quick --seed 0"


def test_numbers_read_back_to_the_last_digit():
    words = shlex.split(line(models="linear", set={"b": "1/3"}, dt=1 / 7))
    assert float(words[words.index("--set") + 1].removeprefix("b=")) == 1 / 3
    assert float(words[words.index("--dt") + 1]) == 1 / 7


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [("tem", "tem --set k=0.5,4 "), (lambda model, x, dt, dw: x, "(step, set={'k': [0.5, 4.0]}, ")],
)
def test_values_that_are_set_in_the_usual_models_are_repeated(scheme, expected):
    assert expected in line(subjects=[scheme], set={"k": [0.5, 4]})


def test_the_allowed_error_is_stated_with_a_step_even_if_it_is_the_default():
    assert "--max-error 0.1" in line(dt=0.01, max_error=0.1)
