import json
import shlex
import signal
import sys

import pytest

from mvcheck.cli.app import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives its exit status and output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["mvcheck", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, " ".join("".join(capsys.readouterr()).split())

    return command


@pytest.fixture
def stored():
    return lambda folder: json.loads((folder / "report.json").read_text())
