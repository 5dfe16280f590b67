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
