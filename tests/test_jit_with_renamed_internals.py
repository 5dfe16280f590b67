"""A later numba may rename what it does not promise. Kernels must then still run, and be cached."""

import os
import subprocess
import sys

import pytest

# Imports numba with one name changed throughout its source, as a release of it might.
SCRIPT = """
import re, sys
from importlib.machinery import SourceFileLoader

pattern, usual = re.compile(sys.argv[1].encode()), SourceFileLoader.get_code
renamed = []

def get_code(loader, name):
    if name.partition(".")[0] == "numba" and pattern.search(text := loader.get_data(loader.path)):
        renamed.append(name)
        return compile(pattern.sub(rb"\\g<0>_renamed", text), loader.path, "exec")
    return usual(loader, name)

SourceFileLoader.get_code = get_code

import numpy as np
from mvcheck import jit

@jit.kernel(allocates=False)
def first(x):
    return x[0]

assert renamed
print(first(np.array([4.0])), sum(first.stats.cache_hits.values()))
"""


@pytest.mark.parametrize(
    "name",
    [
        r"\b_load_overload\b",
        r"\bself\._cache\b",
        r"\bFunctionCache\b",
        r"\brtsys\b",
        r"\b_nrt\b(?=\s*=|['\"])",
    ],
)
def test_a_kernel_runs_and_is_cached_without(name, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"MVCHECK_CACHE": str(tmp_path / "cache")}
    line = [sys.executable, script, name]
    runs = [subprocess.check_output(line, env=environment, text=True).split() for _ in range(2)]
    assert runs == [["4.0", "0"], ["4.0", "1"]]
