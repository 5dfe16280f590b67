import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvcheck.report.figures.layout import lay_out
from mvcheck.report.figures.svg import draw_plot
from mvcheck.report.html.figure_numbers import figure_numbers
from mvcheck.results.records import Density, Series

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NUMBERS = st.none() | st.floats() | st.sampled_from([0.0, 1.0, -1.0, 1e-16, 1e300, 0.5])
COLUMNS = st.lists(NUMBERS, max_size=5)
SCALES = st.sampled_from(["linear", "log", "log2", "symlog"])
SERIES = st.builds(
    Series,
    x=COLUMNS,
    y=COLUMNS,
    low=st.none() | COLUMNS,
    high=st.none() | COLUMNS,
    style=st.sampled_from(["points", "line", "steps", "guide", "path"]),
)
PAIRS = st.lists(st.floats(), min_size=2, max_size=2)
DENSITIES = st.builds(Density, x=PAIRS, y=PAIRS, z=st.lists(PAIRS, min_size=1, max_size=2))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(SERIES, max_size=2), SCALES, SCALES, st.none() | st.none() | DENSITIES)
def test_any_data_are_drawn_inside_the_frame(figure, series, xscale, yscale, density):
    drawn = figure(*series, xscale=xscale, yscale=yscale, density=density)
    plot = lay_out(drawn)
    for curve in plot.curves:
        for points in (*curve.lines, *curve.bands, *curve.bars, curve.markers):
            assert ((points > -1e-6) & (points < 1 + 1e-6)).all()
    for element in ElementTree.fromstring(f"<svg>{draw_plot(plot)}</svg>").iter("path"):
        assert not re.search("nan|inf", element.get("d"))
    assert all(table.rows for table in figure_numbers(drawn).tables)


def test_an_overflow_and_a_zero_are_marked_and_not_joined_across(figure):
    series = Series(x=range(7), y=[1, 2, 0, 3, 4, None, None], style="line")
    plot = lay_out(figure(series, yscale="log"))
    curve, overflows, underflows = plot.curves
    assert [len(line) for line in curve.lines] == [2, 2]
    assert overflows.markers == pytest.approx(np.array([[plot.x.place(5), 1]]))
    assert underflows.markers == pytest.approx(np.array([[plot.x.place(2), 0]]))
    assert [key.label for key in plot.legend] == ["overflowed, or no value", "zero or negative"]


def test_thinning_keeps_a_lone_spike(figure):
    y = np.zeros(20_000)
    y[12_345] = 1
    plot = lay_out(figure(Series(x=np.arange(len(y)), y=y, style="path")))
    (line,) = plot.curves[0].lines
    assert len(line) < 500
    assert line[:, 1].max() == plot.y.place(1)


def test_a_density_is_the_right_way_up(figure):
    density = Density(x=[0, 1, 2], y=[0, 1], z=[[0, 0, 0], [0, 0, 5]])
    shades = lay_out(figure(density=density)).heat.shades
    assert shades[0, -1] == shades.max() > 0.9
