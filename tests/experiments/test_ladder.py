import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import builtin
from mvcheck.experiments.ladder import Ladder, at_steps, richardson

STEPS = (2.0**-2, 2.0**-3, 2.0**-4)


def run(experiment, model_file):
    """Euler's method for x' = -x from 1, whose value at t = 1 is (1 - dt)^(1/dt)."""
    model = mvcheck.load_model(model_file("-x", "0", 1))
    return experiment.run(model, builtin("em"), 0, range(2)).values


def at_one(dt):
    return (1 - np.array(dt)) ** (1 / np.array(dt))


@pytest.mark.parametrize("terms", [1, 2, 3])
def test_richardson_removes_one_power_for_each_further_value(terms):
    values = np.polyval([5.0, -3.0, 7.0][-terms:], STEPS[:terms])
    assert richardson(values[None], axis=1) == pytest.approx([7.0])


def test_strong_errors_are_extrapolated_over_the_references(model_file):
    references = at_steps([2.0**-6, 2.0**-7], "em")
    ladder = Ladder("test", 4, (1.0,), at_steps(STEPS, "scheme"), references)
    coarse, fine = ((at_one(STEPS) - at_one(reference.dt)) ** 2 for reference in references)
    errors = ladder.strong_errors(run(ladder.strong, model_file))
    assert errors[0, 0, :, 0] == pytest.approx(2 * fine - coarse)


def test_a_level_that_is_a_reference_too_is_run_once(model_file):
    def means(frames):
        (frame,) = frames
        return np.stack(frame, axis=1).mean(axis=2)

    ladder = Ladder("test", 4, (1.0,), at_steps(STEPS, "em"), at_steps(STEPS[1:], "em"))
    assert len(ladder.runs) == len(STEPS)
    errors = ladder.weak_errors(run(ladder.observing(means, raw=True), model_file))
    limit = 2 * at_one(STEPS[2]) - at_one(STEPS[1])
    assert errors[0, :, 0] == pytest.approx(at_one(STEPS) - limit)
