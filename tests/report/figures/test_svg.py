import re

import numpy as np
import pytest

from mvcheck.report.figures.svg import Frame

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_relative_moves_end_where_the_line_does():
    line = np.random.default_rng(0).random((400, 2))
    frame = Frame(30, 390, 8, 228)
    moves = np.array(re.findall(r"-?[\d.]+", frame.strokes([line])), dtype=float).reshape(-1, 2)
    assert moves.cumsum(axis=0) == pytest.approx(frame.pixels(line))
