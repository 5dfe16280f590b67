import subprocess
import sys
import threading

import numpy as np
import pytest

import mvcheck
from mvcheck.simulation import simulate as engine


def mean(x):
    return x.mean(axis=-2, keepdims=True)


# The paper's three examples, written out without any of mvcheck's code: f, diagonal g, radius.
BY_HAND = {
    "quadratic": (
        lambda x: x * (-2 - abs(x)) + mean(x),
        lambda x: abs(x) ** 1.5 / 2,
        lambda dt: 12.5 * dt ** (-1 / 3) - 1,
    ),
    "cubic-2d": (
        lambda x: -2 * x - x**3 + mean(x) + x[..., ::-1] * [1, 0],
        lambda x: (1 - x**2) / 2,
        lambda dt: np.sqrt(5 * dt ** (-1 / 3) - 1),
    ),
    "arctan": (
        lambda x: (
            -2.5 * x - x**3 + 1 / (1 + np.exp(-np.arctan(x + x.swapaxes(1, 2)).mean(2)[..., None]))
        ),
        lambda x: np.sqrt(2),
        lambda dt: np.sqrt(10 * dt**-0.25 - 1),
    ),
}


def users_tem(model, x, dt, dw):
    y = model.truncate(x, dt)
    return y + model.drift(y) * dt + model.noise(y, dw)


@pytest.mark.parametrize("scheme", ["tem", users_tem])
@pytest.mark.parametrize("name", BY_HAND)
def test_tem_agrees_with_a_plain_numpy_loop(name, scheme):
    f, g, radius = BY_HAND[name]
    model, rng, dt = mvcheck.load_model(name), np.random.default_rng(0), 2**-8
    x = rng.normal(size=(3, 100, model.dimension))
    x[:, :5] *= 200  # some start outside the ball
    dw = np.sqrt(dt) * rng.normal(size=(64, *x.shape))
    given = x.copy(), dw.copy()
    run = mvcheck.simulate(model, scheme, dt=dt, initial=x, increments=dw)
    assert (x == given[0]).all()
    assert (dw == given[1]).all()
    for increment in dw:
        y = x * np.minimum(1, radius(dt) / np.linalg.norm(x, axis=-1, keepdims=True))
        x = y + f(y) * dt + g(y) * increment
    np.testing.assert_allclose(run.final, x, rtol=0, atol=1e-10)


def test_the_last_step_is_not_lost_to_rounding():
    run = mvcheck.simulate(
        "linear", lambda m, x, dt, dw: x + 1, dt=0.05 / 11, horizon=0.05, initial=0.0, particles=2
    )
    assert (run.final == 11).all()


def test_recording_changes_nothing():
    sizes = {"particles": 20, "replicates": 2, "dt": 2**-4}
    whole = mvcheck.simulate("cubic-2d", record="all", **sizes)
    some = mvcheck.simulate("cubic-2d", record=[0.5, 0], **sizes)
    assert whole.states.shape == (17, 2, 20, 2)
    assert list(some.times) == [0, 0.5]
    assert (some.states == whole.states[[0, 8]]).all()
    assert (some.final == whole.states[-1]).all()


@pytest.mark.parametrize("scheme", ["tem", users_tem, "random-batch", "leimkuhler-matthews"])
def test_results_depend_on_neither_jobs_nor_other_systems(scheme, monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_PROCESSES", 0)
    model = "arctan" if scheme == "leimkuhler-matthews" else "cubic-2d"

    def final(replicates, jobs):
        sizes = {"particles": 2048, "dt": 2**-5, "horizon": 0.25, "seed": 5}
        return mvcheck.simulate(model, scheme, replicates=replicates, jobs=jobs, **sizes).final

    nine = final(9, jobs=1)
    assert (nine == final(9, jobs=2)).all()
    assert (nine[:2] == final(2, jobs=1)).all()


def test_a_scheme_that_cannot_be_pickled_still_runs(monkeypatch):
    monkeypatch.setattr(engine, "_WORTH_PROCESSES", 0)
    lock = threading.Lock()

    def locked(model, x, dt, dw):
        with lock:
            return users_tem(model, x, dt, dw)

    sizes = {"particles": 5000, "replicates": 2, "dt": 0.125, "jobs": 2}
    expected = mvcheck.simulate("linear", users_tem, **sizes).final
    assert (mvcheck.simulate("linear", locked, **sizes).final == expected).all()


def test_a_scheme_that_raises_says_where():
    def step(model, x, dt, dw, memory):
        memory["n"] = memory.get("n", 0) + 1
        return x / (memory["n"] < 3 or None)

    with pytest.raises(mvcheck.SchemeError, match=r"TypeError.*test_simulate.py.* at step 3 with"):
        mvcheck.simulate("quadratic", step, dt=0.25)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_a_million_particles_fit_in_500_megabytes():
    script = (
        "import mvcheck\n"
        "mvcheck.simulate('cubic-2d', particles=10**6, dt=2**-4)\n"
        "mvcheck.simulate('arctan', particles=10**6, dt=2**-4)\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    kilobytes = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert int(kilobytes.stdout) < 500_000
