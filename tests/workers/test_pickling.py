import importlib
import pickle

from mvcheck.workers.pickling import pack


def test_a_library_on_pythonpath_is_left_to_the_workers(tmp_path, monkeypatch):
    text = "import threading\nLOCK = threading.Lock()\ndef locked():\n    return LOCK.locked()\n"
    (tmp_path / "hpc_library.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    library = importlib.import_module("hpc_library")
    assert pickle.loads(pack(library.locked)) == (library.locked,)


def test_code_that_travels_by_value_keeps_its_file():
    (arrived,) = pickle.loads(pack(lambda: lambda: 1))
    assert arrived().__code__.co_filename == __file__
