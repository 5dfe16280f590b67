import csv

import numpy as np

import mvcheck


def test_simulate_writes_npz_and_csv(run, tmp_path):
    line = "simulate cubic-2d --particles 5 --replicates 2 --dt 2^-3 --horizon 1 --record 0.5 --out"
    assert run(f"{line} a.npz")[0] == run(f"{line} a.csv")[0] == 0
    expected = mvcheck.simulate("cubic-2d", particles=5, replicates=2, dt=0.125, record=[0.5, 1])
    assert (np.load(tmp_path / "a.npz")["final"] == expected.final).all()
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["time", "replicate", "particle", "x1", "x2"]
    assert (np.array(rows, dtype=float)[:, 3:] == expected.states.reshape(-1, 2)).all()


def test_simulate_needs_a_model(run):
    status, output = run("simulate")
    assert status == 2
    assert "mvcheck list" in output


def test_an_overflow_is_written_with_a_warning(run, model_file):
    path = model_file("-x^3", "1", 100)
    status, output = run(f"simulate '{path}' --scheme em --dt 2^-4 --horizon 1 --replicates 2")
    assert status == 0
    assert "2 of 2 systems overflowed" in output
