import numpy as np
import pytest


def uncoupled(x):
    return -x + np.cos(3 * x)


@pytest.mark.parametrize(("kept", "first"), [(slice(None, None, 50), 0), (slice(-1, None), 200)])
def test_thinned_records_and_a_last_state_are_judged_in_law(herd_path, judged, kept, first):
    sound = judged(herd_path(steps=200, particles=4000)[kept], every=50, first=first)
    assert sound["run-law"].verdict == "pass"
    assert sound["run-drift"].verdict == "skipped"
    assert 0 < sound["run-law"].resolution["the last variance"] < 1
    wrong = judged(herd_path(uncoupled, steps=200, particles=4000)[kept], every=50, first=first)
    assert "The run's law is not the equation's" in wrong["run-law"].reason


def test_a_small_last_state_is_inconclusive(herd_path, judged):
    result = judged(herd_path(steps=200, particles=40)[-1:], first=200)["run-law"]
    assert result.verdict == "inconclusive"
    assert "times as many particles or systems would do" in result.reason


def test_the_law_of_a_whole_path_is_judged_too(herd_path, judged):
    assert judged(herd_path())["run-law"].verdict == "pass"


def test_one_system_that_its_common_noise_has_carried_far_does_not_fail(judged, build):
    model = build("2*(E[x] - x)", [[0.5, 0.5]], "0", tables="common_noise = [2]")
    own = np.random.default_rng(0).normal(0, 0.25, (1, 500))
    four_deviations = 4 * 0.5 * np.sqrt(16)
    assert judged(own + four_deviations, model, first=1600)["run-law"].verdict != "fail"
