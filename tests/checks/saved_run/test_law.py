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
