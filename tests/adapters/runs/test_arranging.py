import pickle

import numpy as np
import pytest
from scipy import sparse

from mvcheck.errors import InputError

NUMBERS = {"numbers": {"h": 0.02, "T": 3.0, "N": 60.0, "zero": 0.0}}


def test_the_step_and_the_horizon_by_name(run_of, paths):
    run = run_of(paths(30, 30), source=NUMBERS, dt="T / N", horizon="T")
    assert (run.dt, run.horizon) == (0.05, 3)
    assert run_of(paths(30, 30), source=NUMBERS, dt="1/256").dt == 2**-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": "step"}, "no number called 'step'.*h = 0.02, T = 3"),
        ({"dt": None}, "step of X is not known.*--dt 0.01.*h = 0.02"),
        ({"dt": "T/zero"}, "must be a positive number"),
        ({"dt": -1}, "--dt must be a positive number"),
        ({"every": 0}, "--every must be a whole number"),
        ({"horizon": np.nan}, "--horizon must be a positive number"),
    ],
)
def test_bad_options(run_of, paths, options, message):
    with pytest.raises(InputError, match=message):
        run_of(paths(30, 30), source=NUMBERS, **options)


def test_the_step_is_found_only_without_doubt(run_of, paths):
    assert run_of(paths(30, 30), source={"numbers": {"dt": 0.5}}, dt=None).dt == 0.5
    timed = {"times": np.arange(30) / 4}
    assert run_of(paths(30, 9), source=timed, dt=None, every=5).dt == 0.05
    with pytest.raises(InputError, match=r"If every step was saved, it is 0\.25"):
        run_of(paths(30, 9), source=timed, dt=None)


def test_a_list_of_states_and_its_pickle(run_of, paths):
    states = pickle.loads(pickle.dumps(run_of(list(paths(30, 40))).states))
    assert (states.record(7)[0, :, 0] == paths(30, 40)[7]).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1.0, 2.0], [3.0]], "same shape"),
        (np.ones((3, 3), complex), "complex"),
        (np.ones((3, 3), object), "Python objects"),
        ([["a", "b"]], "text"),
        (np.ones((0, 3)), "empty"),
        (sparse.eye(3), "sparse"),
        (np.ma.masked_less(np.arange(5.0), 2), "masked"),
        (1.5, "single number"),
    ],
)
def test_what_is_no_array_of_states(run_of, values, message):
    with pytest.raises(InputError, match=message):
        run_of(values)


@pytest.mark.parametrize(
    ("types", "relative", "absolute"),
    [
        (["f8"], 2**-53, 0),
        ([">f4"], 2**-24, 2**-150),
        (["f4", "f8"], 2**-24, 2**-150),
        (["f2"], 2**-11, 2**-25),
        (["i4"], 2**-53, 0.5),
    ],
)
def test_rounding(run_of, paths, types, relative, absolute):
    values = 100 * paths(30, 30, start=1.0)
    for dtype in types:
        values = values.astype(dtype)
    rounding = run_of(values, layout="tM").rounding
    assert (rounding.relative, rounding.absolute) == (relative, absolute)


@pytest.mark.parametrize("steps", [range(0, 200, 5), [0, 1, 3, 10, 30, 40, 41, 42]])
def test_times_in_the_place_of_a_particle(run_of, states_of, paths, steps):
    values = paths(len(steps), 300)
    table = np.column_stack([0.01 * np.array(steps), values])
    for stored in (table, table.T, np.roll(table, -1, axis=1)):
        run = run_of(stored)
        assert (states_of(run) == values).all()
        assert (run.steps.tolist(), run.is_timed) == (list(steps), True)


def test_particles_that_all_move_evenly_are_no_times(run_of):
    values = np.arange(20)[:, None] / 100 + np.random.default_rng(0).uniform(size=30)
    assert run_of(values, layout="tM").states.shape == (1, 20, 30, 1)
