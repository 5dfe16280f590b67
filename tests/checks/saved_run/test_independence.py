import numpy as np
import pytest


def seeded(seed, z):
    return np.random.default_rng(seed).standard_normal(len(z))


NOISES = {
    "1 step apart have the correlation 1": lambda z, step: seeded(0, z),
    "150 steps apart": lambda z, step: seeded(step % 150, z),
    "share their noise": lambda z, step: np.full_like(z, z[0]),
    "cancel each other": lambda z, step: z - z.mean(),
    "very increments of another": lambda z, step: np.append(z[:-1], z[3]),
}


@pytest.mark.parametrize("words", NOISES)
def test_a_dependent_noise_fails_and_is_named(herd_path, judged, words):
    result = judged(herd_path(noise=NOISES[words]))["run-independence"]
    assert result.verdict == "fail"
    assert words in result.reason


def test_two_components_with_one_noise_fail(judged, models):
    rng = np.random.default_rng(0)
    states = [rng.normal([1, 0], [0.5, 1], (500, 2))]
    for _ in range(100):
        u, v = states[-1].T
        drift = np.stack([v - u, -v - v.mean()], axis=-1)
        states.append(states[-1] + 0.01 * drift + rng.standard_normal((500, 1)) * [0.1, 0.07])
    reason = judged(np.array(states), models["pair"])["run-independence"].reason
    assert "two generators with one seed" in reason
