"""Benchmarks assert only that the work was done. Their ratios are printed, with any target."""

import pytest

# What is compared, the slower benchmark or benchmarks (the best counts), the faster, the target.
RATIOS = [
    ("TEM against a NumPy loop", "numpy_loop", "builtin_tem", ""),
    ("TEM against diffrax", "diffrax", "builtin_tem", "12"),
    ("a user's function against a NumPy loop", "numpy_loop", "users_function", ""),
    ("arctan's interaction against the double sum", "double_sum", "interaction[1000]", "100"),
    ("the interaction at 10 times M", "interaction[100000]", "interaction[10000]", "about 10"),
    ("10 times M", "scale[particles]", "scale[usual]", "about 10"),
    ("10 times the steps", "scale[steps]", "scale[usual]", "about 10"),
    ("10 times the systems", "scale[systems]", "scale[usual]", "about 10"),
    ("a NumPy loop against a step", "well[loop]", "well[step]", ""),
    ("a double sum against a step", "well[double sum]", "well[step]", "10 at most"),
    ("Octave against a step", "well[octave]", "well[step]", "10 at most"),
    ("the default run against any-equation, on one core", "default_run", "any_equation", "10"),
    ("consistency, random batch", "consistency[random batch]", "consistency[plain]", "2 at most"),
    ("consistency, two halves", "consistency[bridged halves]", "consistency[plain]", ""),
    ("40 components against 4", "components[40]", "components[4]", "15 at most"),
    ("watching a flat script", "script_watched[flat]", "script_alone[flat]", "1.5 at most"),
    ("watching 10 particles", "script_watched[small]", "script_alone[small]", "1.5 at most"),
    ("watching each particle", "script_watched[particles]", "script_alone[particles]", ""),
    ("a saved path against a scheme", "saved_path[usual]", "scheme_on_the_model", "1 at most"),
    (
        "a saved path, 10 times the records",
        "saved_path[records]",
        "saved_path[usual]",
        "12 at most",
    ),
    ("a saved path, 10 times M", "saved_path[particles]", "saved_path[usual]", "12 at most"),
    ("a .npy, 10 times the records", "npy[records]", "npy[usual]", "12 at most"),
    ("a .npy, 10 times M", "npy[particles]", "npy[usual]", "12 at most"),
]


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    runs = config._benchmarksession.benchmarks

    def best(name):
        return min((r.stats.min for r in runs if r.name.startswith(f"test_{name}")), default=None)

    terminalreporter.section("ratios of the best times")
    for title, slower, faster, target in RATIOS:
        if best(slower) and best(faster):
            line = f"{title}: {best(slower) / best(faster):.1f}"
            terminalreporter.line(f"{line} (target {target})" if target else line)
    for run in runs:
        if run.extra_info:
            terminalreporter.line(f"{run.name}: {run.extra_info}")
