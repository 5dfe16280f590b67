import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvcheck.report.figures.axis import fit_axis
from mvcheck.report.figures.gauge import LEFT, RIGHT, gauge
from mvcheck.report.figures.layout import lay_out
from mvcheck.report.figures.svg import Frame, draw_plot
from mvcheck.report.html.figure_numbers import figure_numbers
from mvcheck.results.records import Claim, Density, Figure, Series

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


def figure(*series, **fields):
    return Figure(title="", xlabel="x", ylabel="y", series=series, **fields)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(SERIES, max_size=2), SCALES, SCALES, st.none() | st.none() | DENSITIES)
def test_any_data_are_drawn_inside_the_frame(series, xscale, yscale, density):
    drawn = figure(*series, xscale=xscale, yscale=yscale, density=density)
    plot = lay_out(drawn)
    for curve in plot.curves:
        for points in (*curve.lines, *curve.bands, *curve.bars, curve.markers):
            assert ((points > -1e-6) & (points < 1 + 1e-6)).all()
    for element in ElementTree.fromstring(f"<svg>{draw_plot(plot)}</svg>").iter("path"):
        assert not re.search("nan|inf", element.get("d"))
    assert all(table.rows for table in figure_numbers(drawn).tables)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(NUMBERS, st.tuples(NUMBERS, NUMBERS), st.tuples(NUMBERS, NUMBERS))
def test_any_claim_fits_its_gauge_on_the_right_side_of_each_limit(estimate, interval, accept):
    claim = Claim(name="", estimate=estimate, interval=interval, accept=accept)
    drawn = gauge(claim)
    assert all(LEFT <= at <= RIGHT for at in (*drawn.accepted, *(drawn.interval or ())))
    assert (drawn.estimate is None) == (claim.estimate is None)
    for limit, at in zip(claim.accept, drawn.accepted, strict=True):
        if limit is not None and claim.estimate is not None:
            assert drawn.estimate <= at if claim.estimate <= limit else drawn.estimate >= at


@pytest.mark.parametrize("scale", ["linear", "log", "log2", "symlog"])
@pytest.mark.parametrize(
    "values",
    [[3], [0.9, 1.1], [1e-16, 1e300], [-1e7, 20], [2e-9, 7e-9], [0.004, 0.11], [1000, 1001]],
)
def test_each_tick_stands_where_its_label_says(scale, values):
    axis = fit_axis(scale, np.array(values, dtype=float))
    assert len(axis.ticks()) >= 2
    for tick in axis.ticks():
        label, exponent = (text.replace("−", "-") for text in (tick.label, tick.exponent))
        factor, _, base = label.rpartition("×")
        value = float(factor or 1) * np.sign(float(base)) * abs(float(base)) ** int(exponent or 1)
        assert axis.place(value) == pytest.approx(tick.position, abs=1e-6)


def test_an_overflow_and_a_zero_are_marked_and_not_joined_across():
    series = Series(x=range(7), y=[1, 2, 0, 3, 4, None, None], style="line")
    plot = lay_out(figure(series, yscale="log"))
    (curve,) = plot.curves
    assert [len(line) for line in curve.lines] == [2, 2]
    assert curve.overflows == pytest.approx(plot.x.place([5]))
    assert curve.underflows == pytest.approx(plot.x.place([2]))


def test_thinning_keeps_a_lone_spike():
    y = np.zeros(20_000)
    y[12_345] = 1
    plot = lay_out(figure(Series(x=np.arange(len(y)), y=y, style="path")))
    (line,) = plot.curves[0].lines
    assert len(line) < 500
    assert line[:, 1].max() == plot.y.place(1)


def test_relative_moves_end_where_the_line_does():
    line = np.random.default_rng(0).random((400, 2))
    frame = Frame(30, 390, 8, 228)
    moves = np.array(re.findall(r"-?[\d.]+", frame.strokes([line])), dtype=float).reshape(-1, 2)
    assert moves.cumsum(axis=0) == pytest.approx(frame.pixels(line))


def test_a_density_is_the_right_way_up():
    density = Density(x=[0, 1, 2], y=[0, 1], z=[[0, 0, 0], [0, 0, 5]])
    shades = lay_out(figure(density=density)).heat.shades
    assert shades[0, -1] == shades.max() > 0.9


def test_the_numbers_say_when_they_are_a_sample():
    short = figure_numbers(figure(Series(label="a", x=[1], y=[2], low=[1.5], high=[3])))
    assert (short.tables[0].rows, short.abridged) == ([["1", "2 [1.5, 3]"]], False)
    long = figure_numbers(figure(Series(x=range(5000), y=range(5000))))
    assert (long.tables[0].rows[-1], long.abridged) == (["4999", "4999"], True)
