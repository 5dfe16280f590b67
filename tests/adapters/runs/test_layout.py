from itertools import permutations

import numpy as np
import pytest

from mvcheck.errors import InputError


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_any_order_of_axes(run_of, order):
    values = np.random.default_rng(0).normal(size=(3, 4, 5, 2))
    layout = ", ".join("RtMd"[axis] for axis in order)
    run = run_of(values.transpose(order), "cubic-2d", layout=f"({layout})")
    assert run.states.shape == (3, 4, 5, 2)
    assert (run.states.read(1, 3) == values[:, 1:3]).all()


@pytest.mark.parametrize("layout", ["(M, t)", "m,T", " [M t] ", "Mt", "(M, t, d)"])
@pytest.mark.parametrize("shape", [(5, 4), (5, 4, 1), (5, 4, 1, 1)])
def test_spellings_and_axes_of_length_one(run_of, layout, shape):
    run = run_of(np.arange(20.0).reshape(shape), layout=layout)
    assert run.states.record(1).ravel().tolist() == [1, 5, 9, 13, 17]
    assert "5 particles and 4 records" in run.notes[0] or "5 particles, 4 records" in run.notes[0]


@pytest.mark.parametrize(
    ("layout", "model", "message"),
    [
        ("(t, N)", "linear", "Cannot read the layout"),
        ("(t, t)", "linear", "each once"),
        ("", "linear", "Cannot read the layout"),
        ("(R, t, M)", "linear", r"does not fit X, which has the shape \(5, 4\)"),
        ("(t, M)", "cubic-2d", "1 component, but the model has 2"),
        ("(M, d)", "cubic-2d", "4 components, but the model has 2"),
    ],
)
def test_a_layout_that_does_not_fit(run_of, layout, model, message):
    with pytest.raises(InputError, match=message):
        run_of(np.zeros((5, 4)), model, layout=layout)


@pytest.mark.parametrize("layout", ["(d, M)", "(t, d, M)"])
def test_the_layout_of_a_watched_variable(run_of, layout):
    values = np.arange(12.0).reshape(3, 2, 2)
    run = run_of(values, "cubic-2d", source={"turns": [0, 1, 4]}, layout=layout, every=10)
    assert run.states.record(0).tolist() == [[[0, 2], [1, 3]]]
    assert (run.steps.tolist(), run.is_timed) == ([0, 10, 40], True)


def test_letters_are_not_moved_to_make_a_layout_fit(run_of):
    with pytest.raises(InputError, match="2 components, but the model has 1"):
        run_of(np.zeros((1, 50, 2)), layout="(t, M, d)")
    assert run_of(np.zeros((1, 50, 2)), layout="(R, t, M, d)").states.shape == (1, 50, 2, 1)


def test_time_stays_where_the_source_has_it(run_of):
    with pytest.raises(InputError, match="time is its first axis"):
        run_of(np.zeros((3, 3)), source={"turns": [0, 1, 2]}, layout="(M, t)")
    with pytest.raises(InputError, match=r"says itself that its axes are \(t, M\)"):
        run_of(np.zeros((3, 3)), source={"layout": "(t, M)"}, layout="(M, t)")
