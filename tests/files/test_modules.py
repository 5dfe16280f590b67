"""A user's file must work in other processes as it does when it is run by itself."""

import subprocess
import sys

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.calling import Caller
from mvcheck.adapters.isolation import load_apart
from mvcheck.workers.processes import Processes

POOLED = """
import functools, multiprocessing
from concurrent.futures import ProcessPoolExecutor
import numpy as np

SHIFT = {shift}

def move(seed):
    return SHIFT + np.random.default_rng(seed).standard_normal(200)

def forked(seeds):
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        return pool.map(move, seeds, 1)

@functools.cache
def pool():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))

def spawned(seeds):
    return list(pool().map(move, seeds))

def by_joblib(seeds):
    from joblib import Parallel, delayed
    return Parallel(2)(delayed(move)(seed) for seed in seeds)
"""
SOLVER = """
import mvcheck, numpy as np
@mvcheck.solver(layout="(M,)")
def solve(x0, dt, steps):
    return x0 + np.concatenate({}(np.random.SeedSequence(42).spawn(2)))
"""
CACHED = """
import mvcheck, numba
@numba.njit(cache=True)
def halve(x):
    return x / 2
@mvcheck.solver
def solve(x0, dt, steps):
    return x0 + halve(dt)
print("ran", halve(1.0))
"""


def moves(model, scheme, seed):
    """Of the two processes of the pool."""
    call = Caller(scheme, model, np.random.default_rng(seed))
    return call(np.zeros((1, 400, 1)), 1.0, np.zeros((1, 400, 1))).reshape(2, 200)


@pytest.mark.parametrize("pool", ["forked", "spawned"])
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_each_process_of_a_pool_has_its_own_noise_at_each_call(tmp_path, well, pool):
    (file := tmp_path / "my code.py").write_text(POOLED.format(shift=0) + SOLVER.format(pool))
    scheme = load_apart(f"{file}:solve", 60)
    with Processes(1, 60) as workers:
        first, second, again = (workers.bind(well, scheme)(moves, seed)() for seed in (1, 2, 1))
    assert (first == again).all()
    assert np.abs(np.corrcoef([*first, *second]) - np.eye(4)).max() < 0.4


@pytest.mark.parametrize("pool", ["spawned", "by_joblib"])
def test_two_solvers_with_neighbours_of_one_name_take_turns(tmp_path, well, pool):
    if pool == "by_joblib":
        pytest.importorskip("joblib")
    schemes = {}
    for shift in (0, 10):
        (folder := tmp_path / str(shift)).mkdir()
        (folder / "pooled.py").write_text(POOLED.format(shift=shift))
        (folder / "adapter.py").write_text("import pooled" + SOLVER.format(f"pooled.{pool}"))
        schemes[shift] = load_apart(f"{folder}/adapter.py:solve", 60)
    with Processes(1, 60) as workers:
        for shift in (0, 10, 0):
            assert abs(workers.bind(well, schemes[shift])(moves, 1)().mean() - shift) < 1


def test_the_command_ends_though_a_pool_is_left_open(folder):
    imports = "concurrent.futures\nPOOL = concurrent.futures.ProcessPoolExecutor(1)"
    scheme = folder.scheme("POOL.submit(int).result()", imports=imports)
    assert folder.run(f"verify {scheme} --model linear --check exchangeability --jobs 1")[0] == 0


def test_the_users_own_run_does_not_load_what_numba_cached_for_ours(tmp_path, well):
    (file := tmp_path / "script.py").write_text(CACHED)
    mvcheck.simulate(well, f"{file}:solve", particles=2, dt=0.5)
    assert mvcheck.definitions(file).halve(1.0) == 0.5
    done = subprocess.run([sys.executable, file], capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stdout) == (0, "ran 0.5\n")
