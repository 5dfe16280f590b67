"""The cache of compiled code, when it is shared, damaged or cannot be written."""

import os
import subprocess
import sys

import pytest

SCRIPT = "import mvcheck; print(mvcheck.simulate('linear', particles=9, dt=0.125).final.sum())"


def start(cache):
    env = {**os.environ, "MVCHECK_CACHE": str(cache), "NUMBA_DEBUG_CACHE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=env, stdout=subprocess.PIPE, text=True
    )


def test_concurrent_runs_fill_one_cache_and_an_unwritable_one_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    racing = [start(tmp_path / "cache"), start(tmp_path / "cache"), start(tmp_path / "file" / "x")]
    outputs = [process.communicate()[0] for process in racing]
    outputs.append(start(tmp_path / "cache").communicate()[0])
    assert [process.returncode for process in racing] == [0, 0, 0]
    assert len({output.splitlines()[-1] for output in outputs}) == 1
    assert "data loaded" in outputs[-1]


KERNEL = """
from mvcheck import jit
if {full}:
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
@jit.kernel()
def twice(x): return 2 * x
print(twice(2.0), jit.cache_folder())
"""


def compile_in(path, full=False, **environment):
    script = path / "script.py"
    if not script.exists():
        script.write_text(KERNEL.format(full=full))
    environment = os.environ | {"MVCHECK_CACHE": str(path / "cache")} | environment
    return subprocess.check_output([sys.executable, script], env=environment, text=True).split()


@pytest.mark.parametrize(("suffix", "size"), [("nbc", 100), ("nbi", 0)])
def test_a_cache_file_that_is_cut_short_is_compiled_again(tmp_path, suffix, size):
    compile_in(tmp_path)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(file, size)
    assert compile_in(tmp_path)[0] == "4.0"
    assert file.stat().st_size > size


def test_a_full_disk_only_keeps_code_from_the_cache(tmp_path):
    assert compile_in(tmp_path, full=True)[0] == "4.0"


def test_each_kind_of_processor_has_a_cache_of_its_own(tmp_path):
    assert compile_in(tmp_path)[1] != compile_in(tmp_path, NUMBA_CPU_NAME="generic")[1]
