"""One booktabs table for a paper: each error by level, the orders, and the limit."""

import re
from collections.abc import Callable

from mvcheck.measuring.findings import Convergence, Findings
from mvcheck.measuring.request import Request
from mvcheck.measuring.wording import (
    IN_M,
    KINDS,
    ErrorKind,
    capitalised,
    limit_text,
    order_text,
    rounded_down,
    rounded_up,
    scientific,
    size_text,
)
from mvcheck.report.latex import SHORT, comment, typewritten
from mvcheck.results.records import Report
from mvcheck.stats.orders import Curve

_SIDE_BY_SIDE = 3  # schemes that fit the width of a page. More get a row each, without the levels
_FONTS = {1: r"\small", 2: r"\footnotesize", 3: r"\scriptsize"}
_NAME_WIDTH = {1: "6cm", 2: "4.2cm", 3: "3.1cm"}


def paper_table(findings: Findings, request: Request, report: Report) -> str:
    has_levels = len(findings) <= _SIDE_BY_SIDE
    versions = ", ".join(f"{name} {version}" for name, version in report.versions.items())
    lines = [
        comment(r"It needs \usepackage{booktabs}. Repeat it with"),
        comment(f"  {report.command}"),
        comment(versions),
        r"\begin{table}[htbp]",
        r"\centering",
        rf"\caption[Convergence]{{{_caption(findings, request, report, has_levels)}}}",
        r"\label{tab:convergence}",
        r"\smallskip",
        _FONTS.get(len(findings), r"\scriptsize") + r"\setlength{\tabcolsep}{3pt}",
        *(_by_level(findings) if has_levels else _by_scheme(findings)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _caption(findings: Findings, request: Request, report: Report, has_levels: bool) -> str:
    when = "under the invariant law" if request.is_stationary else f"at $t = {request.horizon:g}$"
    sentences = [
        rf"Convergence on {typewritten(report.models[0].name)}, with 95\,\% intervals.",
        "The weak error, the bias and the limit are those of the mean of "
        f"{typewritten(request.quantity.text)} {when}.",
    ]
    if has_levels:
        sentences.append("A slope is from the row above, and is bold in the asymptotic range.")
    orders = [kind.of(found) for found in findings for kind in KINDS]
    if any(_is_unsettled(curve) for curve in orders):
        sentences.append(r"$\dagger$: the slopes have not been seen to level off.")
    if spread := [typewritten(f.scheme) for f in findings if IN_M.of(f).sizes and not f.by_paths]:
        sentences.append(
            f"For {', '.join(spread)}, the error in $M$ is the standard deviation of a system's "
            "mean."
        )
    if failed := [typewritten(found.scheme) for found in findings if found.verdict == "fail"]:
        sentences.append(
            rf"\textbf{{Failed:}} {', '.join(failed)}. Those slopes do not show convergence to the "
            "equation, and the report says why."
        )
    return "\n  ".join(sentences)


def _by_level(findings: Findings) -> list[str]:
    count = len(findings)

    def spanning(title: str, text: Callable[[Convergence], str]) -> str:
        return _row(title, *(rf"\multicolumn{{2}}{{c}}{{{text(found)}}}" for found in findings))

    lines = [
        rf"\begin{{tabular}}{{l{'rr' * count}}}",
        r"\toprule",
        spanning("", lambda found: _name(found.scheme, _NAME_WIDTH[count], r"\centering")),
        "".join(rf"\cmidrule(l){{{2 * k + 2}-{2 * k + 3}}}" for k in range(count)),
        _row("", *["error", "slope"] * count),
    ]
    for kind in KINDS:
        curves = [kind.of(found) for found in findings]
        if not any(curve.sizes for curve in curves):
            continue
        name = _with_math(capitalised(kind.name))
        lines += [r"\midrule", _row(rf"\multicolumn{{{2 * count + 1}}}{{l}}{{\emph{{{name}}}}}")]
        sizes = {size for curve in curves if not curve.is_rounding for size in curve.sizes}
        for size in sorted(sizes, reverse=True):
            cells = [cell for curve in curves for cell in _level(curve, size)]
            lines.append(_row(_size(size, kind), *cells))
        lines.append(_row("order", *(rf"\multicolumn{{2}}{{c}}{{{_order(c)}}}" for c in curves)))
    return [*lines, r"\midrule", spanning("Limit", lambda f: _numbers(limit_text(f.limit)))]


def _by_scheme(findings: Findings) -> list[str]:
    kinds = KINDS[:3]
    rows = [
        _row(
            _name(found.scheme, "2.3cm", r"\raggedright"),
            *(_order(kind.of(found)) for kind in kinds),
            _numbers(limit_text(found.limit)),
        )
        for found in findings
    ]
    head = _row("scheme", *(_with_math(kind.order) for kind in kinds), "limit")
    return [r"\begin{tabular}{lcccc}", r"\toprule", head, r"\midrule", *rows]


def _row(*cells: str) -> str:
    return " & ".join(cells) + r" \\"


def _name(name: str, width: str, alignment: str) -> str:
    if len(name) <= SHORT and name.isascii():
        return typewritten(name)
    return rf"\parbox[c]{{{width}}}{{{alignment}\strut{typewritten(name)}\strut}}"


def _with_math(words: str) -> str:
    return words.replace(" M", " $M$")


def _size(size: float, kind: ErrorKind) -> str:
    text = re.sub(r"\^(-?\d+)", r"^{\1}", size_text(size, kind.axis))
    text = re.sub(r"e([-+]\d+)", lambda power: rf"\cdot 10^{{{int(power[1])}}}", text)
    return f"$M = {text}$" if kind.axis == "M" else rf"$\Delta t = {text}$"


def _level(curve: Curve, size: float) -> tuple[str, str]:
    if size not in curve.sizes or curve.is_rounding:
        return "", ""
    level = curve.sizes.index(size)
    error, slope = curve.errors[level], curve.slopes[level]
    if not curve.resolved[level]:
        mantissa, _, exponent = f"{rounded_up(error.largest):.1e}".partition("e")
        least = f"${{>}}{rounded_down(slope.low)}$" if slope.low > 0 else ""
        return rf"$< {mantissa}\cdot 10^{{{int(exponent)}}}$", least
    value, reach, power = scientific(error)
    is_asymptotic = curve.asymptotic_from and curve.fitted[-1] <= size < curve.asymptotic_from
    font = r"\mathbf" if is_asymptotic else ""
    slope_cell = f"${font}{{{slope.value:.2f}}}$" if slope.is_known else ""
    return rf"$({value}{{\pm}}{reach})\,10^{{{power}}}$", slope_cell


def _order(curve: Curve) -> str:
    return _numbers(order_text(curve)) + (r"$^\dagger$" if _is_unsettled(curve) else "")


def _is_unsettled(curve: Curve) -> bool:
    return curve.order.is_known and curve.asymptotic_from is None


def _numbers(text: str) -> str:
    """In mathematics, so that a minus is a minus."""
    if "[" not in text:
        return text
    return "$" + re.sub(r"e(-?\d+)", r"\\,10^{\1}", text).replace(" [", r"\ [") + "$"
