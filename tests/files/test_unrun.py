"""Which statements count as not run. In each source, those that ran are marked with #+."""

import pytest

from mvcheck.files.unrun import unrun_stretches

BRANCHES = """
def solve(x, log=None):
    "A docstring."
    global count
    if x is None:  #+
        message = "no state"
        raise ValueError(message)
    if log:  #+
        print(x)
    if len(x) > 8192:  #+
        x = x[:8192]
        x = x + 1
    try:  #+
        y = (
            x + 1  #+
        )
    except OverflowError:
        y = x
    return y  #+

def unrelated(x):
    return x

if __name__ == "__main__":
    unrelated(solve([1]))
"""
CHOSEN = """
def blocked(x):
    return x

def plain(x):
    return x  #+

def solve(x):
    return (blocked if len(x) > 8192 else plain)(x)  #+
"""
COMPILED = """
@njit
def decorated(x):
    return x

def rebound(x):
    return x

rebound = njit(rebound)

@njit
def partly(x):
    x = x + 1
    with objmode():
        x = x + 1  #+
    return x

def solve(x):
    return partly(rebound(decorated(x)))  #+
"""
MADE_ON_IMPORT = """
def make(k):
    def solve(x):
        if len(x) > 8192:  #+
            x = x[:8192]
        return k * x  #+
    return solver(solve)

solve = make(2)
"""


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (
            BRANCHES,
            [(11, 12, "if len(x) > 8192: x = x[:8192]"), (18, 18, "except OverflowError: y = x")],
        ),
        (CHOSEN, [(3, 3, "def blocked(x):")]),
        (COMPILED, []),
        (MADE_ON_IMPORT, [(5, 5, "if len(x) > 8192: x = x[:8192]")]),
    ],
    ids=["branches", "chosen", "compiled", "made on import"],
)
def test_only_what_belongs_to_the_run_is_listed(tmp_path, source, expected):
    (path := tmp_path / "mine.py").write_text(source.replace("  #+", ""))
    ran = [number for number, line in enumerate(source.splitlines(), 1) if "#+" in line]
    assert unrun_stretches(str(path), ran) == expected


def test_a_file_that_is_gone_is_not_taken_for_one_that_all_ran(tmp_path):
    assert unrun_stretches(str(tmp_path / "gone.py"), [1]) is None
