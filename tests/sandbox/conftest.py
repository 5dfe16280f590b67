import os
import stat

import pytest

from mvcheck.sandbox import landlock, processes


@pytest.fixture(params=["overlay", "landlock", "hooks"])
def means(request, monkeypatch, tmp_path):
    """Each in turn, as on a system that has no better one."""
    if request.param != "overlay":
        monkeypatch.setattr(processes, "_overlay_works_on", lambda folder: False)
    if request.param == "hooks":
        monkeypatch.setattr(landlock, "is_available", lambda: False)
    if processes.best_means(tmp_path) != request.param:
        pytest.skip(f"this system has no {request.param}")
    return request.param


@pytest.fixture(scope="session")
def snapshot():
    """Every entry below a folder, with its mode, its date, and its bytes or its link."""

    def entry(path):
        status = path.lstat()
        if stat.S_ISLNK(status.st_mode):
            return os.readlink(path)
        return status.st_mode, status.st_mtime_ns, path.is_file() and path.read_bytes()

    return lambda folder: {path: entry(path) for path in folder.rglob("*")}


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's tree. It lies so deep that no other test's files are copied with it."""
    root = tmp_path / "home" / "project"
    for name in ("code/paths.npy", "code/old/run.csv", "results/paths.npy", "../notes.txt"):
        (file := root / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"the user's {name}")
    (root / "code/latest").symlink_to(root / "results")
    monkeypatch.chdir(root / "code")
    return root
