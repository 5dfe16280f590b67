import pytest

import mvcheck
from mvcheck.equations.printing import formula_text
from mvcheck.equations.trees import summands, total


@pytest.fixture
def parsed(tmp_path):
    def parse(text):
        path = tmp_path / "m.toml"
        path.write_text(f'state="x"\ndrift="{text}"\ndiffusion=1\ninitial=0\n[parameters]\nk=-2')
        return mvcheck.load_model(path).definition.coefficients.equation.drift[0]

    return parse


@pytest.mark.parametrize(
    "text",
    [
        "x - x^3 - 0.8*(x - E[x]) + 0.3*sin(x)",
        "-x^2/(k*x) + (-x)^2 - (x - 1e-07)",
        "E[atan(x' - x)*(x' < x)] + E[(x - E[x])^2]",
        "x^(-2) + 2^(x^2) + max(t, M)*(-3)",
    ],
)
def test_a_formula_is_printed_as_it_was_written(parsed, text):
    assert formula_text(parsed(text), ["x"]) == text


def test_the_terms_of_a_sum_keep_their_signs(parsed):
    terms = summands(parsed("-x - (k*(x - 1) - sin(x)) + 0"))
    assert [formula_text(total([term]), ["x"]) for term in terms] == ["-x", "-k*(x - 1)", "sin(x)"]
