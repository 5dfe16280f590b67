import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(("count", "place"), [(1, 1e4), (10, 1e6), (10, 12.0)])
def test_a_few_exploded_particles_fail_a_last_state(herd_path, failures, count, place):
    last = herd_path(particles=5000, steps=100)[-1:]
    last[0, :count] = place
    assert "lie far beyond the law" in failures(last, first=100)["run-tails"]


def test_a_heavy_tail_is_no_explosion(build, judged):
    model = build("0", "1.5*x", "1")
    for seed in range(5):
        run = mvcheck.simulate(model, "em", particles=2000, dt=0.01, horizon=2, seed=seed, jobs=0)
        results = judged(run.final, model, first=200)
        assert np.abs(run.final).max() > 50 * np.median(run.final)
        assert not [check for check, result in results.items() if result.verdict == "fail"]
