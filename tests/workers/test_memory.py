"""Under a limit on memory, work that cannot fit is refused."""

import subprocess
import sys

import pytest

import mvcheck
from mvcheck.workers import memory
from mvcheck.workers.memory import jobs_that_fit, refuse_beyond_memory, within_limits

GB = 10**9
SECOND = {
    "job/memory.max": 2 * GB,
    "job/memory.current": 19 * GB // 10,
    "job/memory.stat": f"anon 5\ninactive_file {GB}",
    "job/step/memory.max": "max",
}
FIRST_IN_A_CONTAINER = {
    "memory/memory.limit_in_bytes": 2 * GB,
    "memory/memory.usage_in_bytes": 19 * GB // 10,
    "memory/memory.stat": f"total_active_file {GB}",
}


@pytest.fixture(autouse=True)
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("membership", "files"), [("0::/job/step", SECOND), ("4:memory:/a/b", FIRST_IN_A_CONTAINER)]
)
def test_a_cgroups_limit_counts_and_its_cached_files_do_not(cgroups, membership, files):
    for name, text in {"membership": f"3:cpu:/\n{membership}\n", **files}.items():
        (cgroups / name).parent.mkdir(parents=True, exist_ok=True)
        (cgroups / name).write_text(str(text))
    refuse_beyond_memory(GB, "Ask for less")
    with pytest.raises(mvcheck.InputError, match=r"1\.1 GB is available under the limit of the c"):
        refuse_beyond_memory(1.2 * GB, "Ask for less")


@pytest.mark.parametrize("slurm", [{"MEM_PER_NODE": 1000}, {"MEM_PER_CPU": 250, "CPUS_ON_NODE": 4}])
def test_slurms_limit_bounds_the_run_and_the_jobs(monkeypatch, slurm):
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (jobs_that_fit(2), jobs_that_fit(64)) == (2, 3)
    with pytest.raises(mvcheck.InputError, match="under Slurm's limit"):
        mvcheck.simulate("linear", particles=2 * 10**7, dt=0.5)


def test_too_many_jobs_are_refused_before_they_start(folder):
    status, said = folder.run("verify --jobs 16", SLURM_MEM_PER_NODE="1000")
    assert status == 2
    assert "fewer --jobs" in said


@pytest.mark.parametrize(
    ("kilobytes", "words"),
    [(300_000, "verify"), (1_500_000, "simulate linear --dt 0.5 --particles 50000000 --out x.npz")],
)
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_under_ulimit(folder, kilobytes, words):
    line = ["sh", "-c", f'ulimit -v {kilobytes}; exec "$@"', "sh", sys.executable]
    line += ["-m", "mvcheck", *words.split()]
    done = subprocess.run(line, capture_output=True, text=True, cwd=folder.path, timeout=100)
    assert done.returncode == 2
    assert "`ulimit -v`" in done.stderr


def test_running_out_is_a_refusal_and_another_error_is_not():
    with pytest.raises(mvcheck.InputError, match="Memory ran out"), within_limits():
        bytearray(2**62)
    with pytest.raises(RuntimeError), within_limits():
        raise RuntimeError
