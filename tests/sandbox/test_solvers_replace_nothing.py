"""A file that is given as a scheme or a solver, rightly or not, leaves the user's files alone."""

import pytest

import mvcheck

SAVES = "import numpy as np\nnp.save('paths.npy', np.zeros(3))\n"
NOISY_LOOP = "for k in range(3): X = step(0, 1, 2, np.random.randn())\n"
SOLVER = """
import mvcheck, numpy as np
@mvcheck.solver
def solve(x, dt, steps):
    {}
    return x + 1
"""


def simulated(solver):
    return mvcheck.simulate("linear", str(solver), particles=2, dt=1, horizon=1, jobs=0).final


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("sim.py", SAVES + "for step in range(3): pass"),
        ("sim.py", SAVES + "step = 0.1"),
        ("sim.py", SAVES + "def step(x, h): return x"),
        ("sim.py", SAVES + "def step(x, h, k, z): return x\n" + NOISY_LOOP),
        ("sim.ipynb", "{}"),
        ("sim.m", "X = 1; save paths.npy X"),
        ("sim.jl", 'write("paths.npy", 1)'),
        pytest.param(
            "sim.R", "cat(stats::rnorm(1), file = 'paths.npy')", marks=pytest.mark.needs("Rscript")
        ),
    ],
)
def test_a_script_without_its_variable_is_told_of_that_option(project, snapshot, name, text):
    (project / "code" / name).write_text(text)
    before = snapshot(project)
    with pytest.raises(mvcheck.InputError, match="--variable"):
        mvcheck.verify(name, "linear", dt=0.01, jobs=0)
    assert snapshot(project) == before


def test_a_script_is_not_imported_for_the_function_that_is_named(project, snapshot):
    text = "import os\nos.system('rm old/*')\ndef step(x, h, k, z): return x\n" + NOISY_LOOP
    (project / "code/sim.py").write_text(text)
    before = snapshot(project)
    with pytest.raises(mvcheck.InputError, match="is a script that simulates"):
        mvcheck.verify("sim.py:step", "linear", jobs=0)
    assert snapshot(project) == before


def test_a_script_that_an_adapter_imports_is_stopped(project):
    (project / "code/old_script.py").write_text(SAVES)
    (adapter := project / "code/adapter.py").write_text("import old_script" + SOLVER.format("pass"))
    with pytest.raises(mvcheck.InputError, match=r"paths\.npy .*\(old_script.py, line 2\)"):
        mvcheck.verify(str(adapter), "linear", jobs=1)
    assert (project / "code/paths.npy").read_text() == "the user's code/paths.npy"


@pytest.mark.parametrize("line", ["np.save('paths.npy', x)", "__import__('shutil').rmtree('old')"])
def test_a_solver_is_stopped_before_it_replaces_an_older_file(project, snapshot, line):
    (solver := project / "code/solver.py").write_text(SOLVER.format(line))
    before = snapshot(project)
    with pytest.raises(mvcheck.InputError, match=r"would replace or remove .*solver.py, line 5"):
        mvcheck.verify(str(solver), "linear", jobs=0)
    assert snapshot(project) == before


@pytest.mark.parametrize("means", ["landlock"], indirect=True)
def test_a_solver_cannot_replace_a_file_through_compiled_code(means, project, snapshot):
    (project / "code/solver.py").write_text(
        "import h5py" + SOLVER.format("h5py.File('paths.npy', 'w')")
    )
    before = snapshot(project)
    with pytest.raises(mvcheck.InputError, match="could not use a file: PermissionError"):
        mvcheck.verify("solver.py", "linear", jobs=1)
    assert snapshot(project) == before


def test_a_solver_may_keep_files_of_its_own(project):
    line = "np.save('mine.npy', x); np.save('mine.npy', x); open('old/run.csv', 'a').write('!')"
    (solver := project / "code/solver.py").write_text(SOLVER.format(line))
    assert simulated(solver).shape == (1, 2, 1)
    assert (project / "code/mine.npy").exists()


@pytest.mark.parametrize("means", ["overlay", "landlock"], indirect=True)
@pytest.mark.parametrize(
    ("name", "text"),
    [
        pytest.param(
            "solve.m",
            "function x = solve(x, dt, steps)\n save('paths.npy', 'x');\nend",
            marks=pytest.mark.needs("octave"),
        ),
        pytest.param(
            "solve.R",
            "unlink('old', TRUE)\nsolve <- function(x, dt, steps) { saveRDS(x, 'paths.npy'); x }",
            marks=pytest.mark.needs("Rscript"),
        ),
    ],
)
def test_a_solver_in_another_language_saves_to_its_sandbox(means, project, snapshot, name, text):
    (solver := project / "code" / name).write_text(text)
    before = snapshot(project)
    assert simulated(solver).shape == (1, 2, 1)
    assert snapshot(project) == before
