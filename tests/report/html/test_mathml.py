from xml.etree import ElementTree

import pytest

from mvcheck.report.html.mathml import (
    ATTRIBUTES,
    ELEMENTS,
    typeset,
    typeset_powers,
    typeset_statement,
)


def parsed(markup):
    return ElementTree.fromstring(f"<p>{str(markup).replace('<wbr>', '')}</p>")


def test_a_statement_mixes_text_and_formulas():
    tree = parsed(typeset_statement(r"If <b> costs \$5, $\mathbb E|Y_k|^p \le \frac{C}{2}$."))
    assert "".join(tree.itertext()) == "If <b> costs $5, 𝔼|Yk|p≤C2."
    assert tree.find(".//mfrac") is not None
    assert len(tree.findall("math")) == 2  # the line may break after the relation


def test_a_differential_is_upright():
    assert parsed(typeset(r"\mathrm{d}t")).find(".//mi").get("mathvariant") == "normal"


@pytest.mark.parametrize(
    "tex",
    [
        r"\frac{1",
        "x^",
        r"\nosuchcommand x",
        r"\left(x",
        r"\def\a{\a\a}\a",
        pytest.param("{" * 3000 + "}" * 3000, id="nested"),
    ],
)
def test_what_is_not_tex_is_shown_as_text(tex):
    assert parsed(typeset(tex)).findtext("code") == tex


@pytest.mark.parametrize(
    "tex",
    [
        r"\text{<script>alert(1)</script>}",
        r"\text{&#x3C;img src=x&#x3E;}",
        r"\href{javascript:alert(1)}{x}",
        r"\style{background:url(x)}{x}",
        r"\class{verdict}{x}",
        r'\hspace{1em" onclick="alert(1)}',
        r"\unicode{x3C}b\unicode{x3E}",
    ],
)
def test_tex_cannot_inject_markup(tex):
    for element in parsed(typeset(tex)).iterfind(".//*"):
        assert element.tag in ELEMENTS | {"math", "code"}
        assert set(element.attrib) <= ATTRIBUTES | {"mathvariant"} or element.attrib == {
            "class": "tex"
        }


def test_an_exponent_is_kept_on_one_line_with_its_base():
    assert typeset_powers("dt = 2^-8 <b>") == (
        'dt = <span class="power">2<sup><span class="caret">^</span>-8</sup></span> &lt;b&gt;'
    )
