import subprocess

import h5py
import numpy as np
import psutil
import pytest
from scipy import sparse
from scipy.io import savemat

from mvcheck.errors import InputError


def save_hdf5(path, variables):
    """As MATLAB's save -v7.3 lays a file out."""

    def write(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                write(item, field, inner)
        elif sparse.issparse(value):
            item, kind = group.create_group(name), "double"
            item["data"], item["ir"], item["jc"] = value.data, value.indices, value.indptr
            item.attrs["MATLAB_sparse"] = value.shape[0]
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        else:
            value, kind = np.atleast_2d(value), "double"
            if value.dtype == object:
                inner = group.file.create_dataset("#refs#/a", data=np.ones((9, 9)))
                value, kind = np.full(value.shape, inner.ref, dtype=h5py.ref_dtype), "cell"
            elif value.dtype == complex:
                value = value.view([("real", float), ("imag", float)])
            item = group.create_dataset(name, data=value.T if value.size else value.shape)
            if not value.size:
                item.attrs["MATLAB_empty"] = 1
        item.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=["6", "7", "7.3"])
def saved(request, tmp_path):
    def save(**variables):
        path = tmp_path / "run.mat"
        if request.param == "7.3":
            save_hdf5(path, variables)
        else:
            savemat(path, variables, do_compression=request.param == "7")
        return path

    return save


def test_axes_are_in_matlabs_order(saved, run_in, states_of, paths):
    values = paths(5, 4, 2)
    path = saved(X=values, t=np.arange(5) / 10, h=0.05, i=1j, title="my run")
    run = run_in(path, "cubic-2d", dt="h", layout="(t, M, d)")
    assert (states_of(run) == values).all()
    assert run.steps.tolist() == [0, 2, 4, 6, 8]


def test_fields_of_structs(saved, run_in, states_of, paths):
    path = saved(out={"X": paths(30, 40), "p": {"T": 3.0, "N": 30.0}, "name": "a"}, m=np.ones(4))
    with pytest.raises(InputError, match=r"out\.X \(30, 40\), m \(1, 4\)"):
        run_in(path)
    run = run_in(path, variable="out.X", dt="out.p.T/out.p.N")
    assert (states_of(run) == paths(30, 40)).all() and run.dt == 0.1


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.ones((3, 3), complex), "complex"),
        (np.array([np.ones(2), np.ones(3)], dtype=object), "cell array"),
        (sparse.csc_matrix(np.eye(3)), "sparse"),
        ("words", "text"),
        (np.ones((0, 0)), "empty"),
    ],
)
def test_what_holds_no_states(saved, run_in, value, message):
    with pytest.raises(InputError, match=f"^X in run.mat .*{message}"):
        run_in(saved(X=value))
    with pytest.raises(InputError, match=f"^s.X in run.mat .*{message}"):
        run_in(saved(s={"X": value}), variable="s.X")


@pytest.mark.parametrize("in_struct", [False, True])
def test_too_large_for_the_memory(saved, run_in, monkeypatch, in_struct):
    values = np.zeros((500, 500))
    path = saved(X={"a": values} if in_struct else values)
    little = psutil.virtual_memory()._replace(available=10**6)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    with pytest.raises(InputError, match="GB of memory"):
        run_in(path)


@pytest.mark.parametrize("kept", [10, 130, 5000])
def test_a_file_cut_short(saved, run_in, paths, kept):
    path = saved(X=paths(30, 40))
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="damaged"):
        run_in(path)


@pytest.mark.parametrize(("position", "byte"), [(176, 200), (145, 8)])
def test_a_damaged_tag_does_not_reach_scipy(tmp_path, run_in, position, byte):
    path = tmp_path / "run.mat"
    savemat(path, {"X": np.ones((3, 3)), "h": 0.5})
    data = bytearray(path.read_bytes())
    data[position] = byte  # the type of the values, or the flag of complex ones
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"damaged.*(unknown type|lacks some)"):
        run_in(path)


@pytest.mark.needs("octave")
def test_what_octave_saves(tmp_path, run_in):
    saves = "; ".join(f"save -v{version} v{version}.mat X h" for version in (4, 6, 7))
    others = "s = struct('a', [], 'b', '', 'c', 'odd', 'd', {{1}}, 'e', true); save -v6 all.mat"
    script = f"X = reshape(1:12, 3, 4) .^ 2 / 7; h = 0.5; {saves}; save own.mat X; {others}"
    subprocess.run(["octave", "-qf", "--eval", script], cwd=tmp_path, check=True)
    for name in ("v4", "v6", "v7", "all"):
        run = run_in(tmp_path / f"{name}.mat", dt="h", layout="(M, t)")
        assert run.states.record(1).ravel().tolist() == [16 / 7, 25 / 7, 36 / 7]
    with pytest.raises(InputError, match="save -v7"):
        run_in(tmp_path / "own.mat")
