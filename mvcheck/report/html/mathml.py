"""TeX as MathML, which browsers typeset with no script or download.

The TeX comes from a stored file, so only known elements and attributes reach the page.
"""

import html
import re
import unicodedata
from functools import lru_cache
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from mvcheck.report.wording import printable

LONGEST = 20_000
ELEMENTS = {
    *("mrow", "mi", "mn", "mo", "mtext", "mspace", "mstyle", "mpadded", "mphantom"),
    *("msub", "msup", "msubsup", "munder", "mover", "munderover"),
    *("mfrac", "msqrt", "mroot", "mtable", "mtr", "mtd"),
}
CHILDREN = {"msubsup": 3, "munderover": 3} | dict.fromkeys(
    ("msub", "msup", "munder", "mover", "mfrac", "mroot"), 2
)
ATTRIBUTES = {
    *("accent", "displaystyle", "fence", "form", "stretchy", "movablelimits", "linethickness"),
    *("width", "minsize", "maxsize", "lspace", "rspace"),
}
ALPHABETS = {
    "bold": ["MATHEMATICAL BOLD"],
    "double-struck": ["MATHEMATICAL DOUBLE-STRUCK", "DOUBLE-STRUCK"],
    "script": ["MATHEMATICAL SCRIPT", "SCRIPT"],
}
BREAK_AFTER = set("=≤≥<>+−,;∼→⩽⩾")
OPENING, CLOSING = set("([{⟨"), set(")]}⟩")

_PLAIN_VALUE = re.compile(r"[a-z]+|-?\d?(\.\d+)?(em|ex|pt|px)?")
_MACRO = re.compile(r"\\(def|let|(re)?new(command|environment)|DeclareMathOperator)(?![a-zA-Z])")
_LONE_UPRIGHT = re.compile(r"(\\mathrm\{[a-zA-Z])\}")
# The end of the base is taken too, so that no line breaks between it and its exponent.
_POWER = re.compile(r"(\w{1,12}|[|)])\^(-?\d+(?:\.\d+)?|-?[a-z]\b|\([-\w/.]+\))")
# The caret stays, unseen, so that copied text reads as it was written.
_RAISED = Markup('<span class="power">{}<sup><span class="caret">^</span>{}</sup></span>')
_FORMULA = re.compile(r"(?<!\\)\$\$?((?:\\.|[^$\\])+)\$\$?", re.DOTALL)


def typeset_powers(text: object) -> Markup:
    """Plain text, in which the exponents of 2^-8, L^2 or dt^(1/2) are raised."""
    first, *rest = _POWER.split(printable(str(text)))
    pieces = [first]
    for base, exponent, following in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        pieces += [_RAISED.format(base, exponent), following]
    return Markup().join(pieces)


def typeset_statement(text: str) -> Markup:
    """Plain text with TeX between dollar signs."""
    pieces = _FORMULA.split(text)
    return Markup().join(
        typeset(piece) if index % 2 else printable(piece.replace(r"\$", "$"))
        for index, piece in enumerate(pieces)
    )


@lru_cache(maxsize=1024)
def typeset(tex: str) -> Markup:
    """One formula, in pieces between which a line may break; or its source, if it is not TeX."""
    source = Markup('<code class="tex">{}</code>').format(printable(tex))
    braces = re.sub(r"\\.", "", tex)
    if len(tex) > LONGEST or _MACRO.search(tex) or braces.count("{") != braces.count("}"):
        return source
    try:
        # The converter forgets the font of a lone upright letter, so give it company.
        row = convert_to_element(_LONE_UPRIGHT.sub(r"\1{}}", printable(tex)))[0]
        _adjust_spacing(row)
        pieces = ["".join(map(_written, piece)) for piece in _pieces(row)]
    except Exception:  # the converter has no common base class for what it refuses
        return source
    return Markup("<wbr>".join(f"<math>{piece}</math>" for piece in pieces))


def _text(element: Element) -> str:
    return html.unescape(element.text or "")  # the converter writes symbols as entities


def _adjust_spacing(parent: Element, in_script: bool = False) -> None:
    """TeX's habits: a sign hugs its number, scripts are set tight, and `log x` has a gap."""
    before = "("
    for index, child in enumerate(parent):
        symbol = _text(child)
        if child.tag == "mi" and len(symbol) > 1 and symbol.isalpha():
            child.tag = "mo"
        if child.tag == "mo" and symbol.isalpha():
            child.attrib.update(lspace="0" if before in OPENING else "0.17em", rspace="0.17em")
        elif child.tag == "mo" and (
            in_script or (symbol == "−" and before in OPENING | BREAK_AFTER)
        ):
            child.attrib.update(lspace="0", rspace="0")
        elif "Γ" <= symbol <= "Ω":
            child.set("mathvariant", "normal")
        script = index > 0 and parent.tag.startswith(("msub", "msup", "munder"))
        _adjust_spacing(child, in_script or script)
        before = symbol


def _pieces(row: Element) -> list[list[Element]]:
    """Browsers do not break lines inside a formula, so split it outside all brackets."""
    pieces: list[list[Element]] = [[]]
    depth = 0
    for child in row:
        symbol = _text(child)
        bracket = _text(child[0]) if child.tag in CHILDREN and len(child) else symbol
        if bracket in OPENING:
            depth += 1
        elif bracket in CLOSING:
            depth -= 1
        pieces[-1].append(child)
        if depth == 0 and len(pieces[-1]) > 1 and (symbol in BREAK_AFTER or child.tag == "mspace"):
            if child.tag == "mo":
                child.set("form", "infix")  # keeps its spacing at the end of a piece
            if child.tag == "mo" or child.get("width") in ("1em", "2em"):
                pieces.append([])
    return [piece for piece in pieces if piece]


def _written(element: Element) -> str:
    tag, text = element.tag if element.tag in ELEMENTS else "mrow", _text(element)
    if re.match(r"\\[a-zA-Z]", text) or len(element) != CHILDREN.get(tag, len(element)):
        raise ValueError("an unknown command, or a missing argument")
    if tag == "msup" and set(html.unescape("".join(element[1].itertext()))) == {"′"}:
        tag = "mrow"  # the glyph is already raised, and all but vanishes as a superscript
    attributes = {
        name: value
        for name, value in element.items()
        if name in ATTRIBUTES and _PLAIN_VALUE.fullmatch(value)
    }
    if tag == "mover" and _text(element[1]) == "¯":
        attributes["accent"] = "true"  # or the bar shrinks to the size of a script
    variant = element.get("mathvariant", "")
    if variant == "normal":
        attributes["mathvariant"] = variant
    text = "".join(_styled(letter, variant) for letter in text)
    if text in ("|", "‖", "/") and "minsize" not in attributes and "fence" not in attributes:
        tag, attributes = "mo", {"stretchy": "false", "lspace": "0", "rspace": "0"}
    elif text in OPENING | CLOSING and not {"minsize", "fence"} & set(attributes):
        attributes["stretchy"] = "false"
    written = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{written}>{escape(printable(text))}{''.join(map(_written, element))}</{tag}>"


def _styled(letter: str, variant: str) -> str:
    """Chromium ignores `mathvariant`, and wants the letter from Unicode's own alphabets."""
    for alphabet in ALPHABETS.get(variant, []):
        name = unicodedata.name(letter, "").replace("LATIN ", "").replace("LETTER ", "")
        try:
            return unicodedata.lookup(f"{alphabet} {name}")
        except KeyError:
            continue
    return letter
