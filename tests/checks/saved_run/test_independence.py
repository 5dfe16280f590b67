import numpy as np
import pytest

import mvcheck


def seeded(seed, z):
    return np.random.default_rng(seed).standard_normal(len(z))


NOISES = {
    "1 step apart have the correlation 1": lambda z, step: seeded(0, z),
    "150 steps apart": lambda z, step: seeded(step % 150, z),
    "share their noise": lambda z, step: np.full_like(z, z[0]),
    "cancel each other": lambda z, step: z - z.mean(),
    "for 1 of 1000 particles": lambda z, step: np.append(z[:-1], z[3]),
}


@pytest.mark.parametrize("words", NOISES)
def test_a_dependent_noise_fails_and_is_named(herd_path, judged, words):
    result = judged(herd_path(noise=NOISES[words]))["run-independence"]
    assert result.verdict == "fail"
    assert words in result.reason


def test_a_seed_that_is_set_again_after_the_start_fails(herd_path, failures):
    path = herd_path(start=lambda _, size: np.random.default_rng(1).normal(1, 0.5, size))
    assert "is not independent of the start" in failures(path)["run-independence"]


def test_two_components_with_one_noise_fail(judged, models):
    rng = np.random.default_rng(0)
    states = [rng.normal([1, 0], [0.5, 1], (500, 2))]
    for _ in range(100):
        u, v = states[-1].T
        drift = np.stack([v - u, -v - v.mean()], axis=-1)
        states.append(states[-1] + 0.01 * drift + rng.standard_normal((500, 1)) * [0.1, 0.07])
    reason = judged(np.array(states), models["pair"])["run-independence"].reason
    assert "two generators with one seed" in reason


def test_a_noise_that_dies_away_is_not_taken_for_a_dependent_one(judged, build):
    rng, states = np.random.default_rng(0), []
    x = rng.standard_normal(2000)
    for _ in range(500):
        states.append(x)
        x = (x + 0.01 * x**2 * rng.standard_normal(2000)) * np.exp(-2 * 0.01)
    results = judged(np.array(states), build("-2*x", "x^2/10"))
    assert results["run-independence"].verdict == "pass"


@pytest.mark.parametrize(("draws", "verdict"), [(6, "pass"), (1, "fail")])
def test_each_system_needs_a_common_noise_of_its_own(model_file, draws, verdict):
    path = model_file("-x", [[0.5, 0.5]], tables="common_noise = [2]")
    rng = np.random.default_rng(0)
    states = [rng.standard_normal((6, 100))]
    for _ in range(300):
        noise = rng.standard_normal((6, 100)) + rng.standard_normal((draws, 1))
        states.append(0.99 * states[-1] + 0.05 * noise)
    report = mvcheck.verify_run(np.array(states), path, dt=0.01, layout="(t, R, M)", jobs=0)
    assert {r.check: r.verdict for r in report.results}["run-independence"] == verdict
