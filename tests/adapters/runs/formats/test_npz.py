import zipfile

import numpy as np
import pytest
from scipy import sparse

from mvcheck.errors import InputError


def test_the_only_array_with_its_times_and_numbers(tmp_path, run_in, states_of, paths):
    path = tmp_path / "run.npz"
    np.savez_compressed(path, X=paths(30, 40).T, t=np.arange(30) / 10, h=0.05, about="mine", p={})
    run = run_in(path, dt="h")
    assert (states_of(run) == paths(30, 40)).all()
    assert (run.name, run.steps[-1], run.is_timed) == ("X in run.npz", 58, True)


def test_several_arrays_are_listed(tmp_path, run_in, paths):
    path = tmp_path / "run.npz"
    np.savez(path, means=np.ones(30), X=paths(30, 40))
    for variable in (None, "Y"):
        with pytest.raises(InputError, match=r"--variable, from: X \(30, 40\), means \(30,\)"):
            run_in(path, variable=variable)
    assert run_in(path, variable="X").states.shape == (1, 30, 40, 1)


class Announcing:
    def __reduce__(self):
        return print, ("unpickled",)


def test_nothing_is_unpickled(tmp_path, run_in, capsys):
    objects = np.array([Announcing(), Announcing()])
    np.save(tmp_path / "x.npy", objects)
    np.savez(tmp_path / "x.npz", X=objects)
    for name in ("x.npy", "x.npz"):
        with pytest.raises(InputError, match="unpickles nothing"):
            run_in(tmp_path / name)
    assert not capsys.readouterr().out


def test_an_array_too_large_is_refused_by_its_header(tmp_path, run_in):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive, archive.open("X.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=r"Reading X in x\.npz would need about 800,000\.0 GB"):
        run_in(tmp_path / "x.npz")


def test_sparse_and_damaged_files(tmp_path, run_in, paths):
    path = tmp_path / "x.npz"
    sparse.save_npz(path, sparse.csr_matrix(np.eye(3)))
    with pytest.raises(InputError, match="sparse"):
        run_in(path)
    np.savez(path, X=paths(30, 40))
    whole = path.read_bytes()
    for data in (whole[:5000], whole[:5000] + bytes(8) + whole[5008:]):
        path.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            run_in(path)
