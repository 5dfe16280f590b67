import pytest

from mvcheck.report.html.figure_numbers import figure_numbers
from mvcheck.results.records import Series

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def test_the_numbers_say_when_they_are_a_sample(figure):
    short = figure_numbers(figure(Series(label="a", x=[1], y=[2], low=[1.5], high=[3])))
    assert (short.tables[0].rows, short.abridged) == ([["1", "2 [1.5, 3]"]], False)
    long = figure_numbers(figure(Series(x=range(5000), y=range(5000))))
    assert (long.tables[0].rows[-1], long.abridged) == (["4999", "4999"], True)
