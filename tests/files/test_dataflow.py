import ast

import pytest

from mvcheck.files.dataflow import Flow, variables_of, variables_updated, variables_used


def statement(code):
    return ast.parse(code).body[0]


@pytest.mark.parametrize(
    ("code", "used"),
    [
        ("def f(x, h=h): return x + k * h", {"h", "k"}),
        ("@jit\ndef f(x): return [a * x for a in rates]", {"jit", "rates"}),
        ("def f():\n global a, b\n a = 1\n b += 1", {"b"}),
        ("def f():\n a = 1\n def g():\n  nonlocal a\n  a += k", {"k"}),
        ("def f():\n nonlocal a\n return a", {"a"}),
        ("def f(x, x): pass", set()),
        ("g = lambda x: k * x", {"k"}),
        ("y = [a for a in rates]", {"rates"}),
    ],
)
def test_the_variables_that_code_needs(code, used):
    assert variables_used(statement(code)) == used


def test_a_comprehensions_variable_is_local():
    assert "x" in variables_of(statement("def f(y): return [x for x in y]")).local


@pytest.mark.parametrize("code", ["A[0] = 1", "A = A + 1", "A.sort()", "np.fill_diagonal(A, 0)"])
def test_an_update_is_seen(code):
    assert variables_updated(statement(code)) == {"A"}


def test_a_call_changes_what_its_callees_change():
    tree = ast.parse("def main(): move()\ndef move():\n global X\n X = X + h\nmain()")
    flow, call = Flow(tree), tree.body[-1]
    assert flow.may_change(call) == {"X"}
    assert {"X", "h"} <= flow.reads(call)
