"""One booktabs table for a paper: each error by level, the orders, and the limit."""

import re
from collections.abc import Callable

from mvcheck.measuring.findings import Convergence, Findings
from mvcheck.measuring.request import Request
from mvcheck.measuring.wording import (
    IN_M,
    KINDS,
    capitalised,
    level_texts,
    limit_text,
    order_text,
    size_text,
)
from mvcheck.report.latex import SHORT, comment, typewritten
from mvcheck.results.records import Report
from mvcheck.stats.orders import Curve

_SIDE_BY_SIDE = 3  # schemes that fit the width of a page. More get a row each, without the levels
_FONTS = {1: r"\small", 2: r"\footnotesize", 3: r"\scriptsize"}
_NAME_WIDTH = {1: "6cm", 2: "4.2cm", 3: "3.1cm"}
_NOTATION = {
    r"\^(-?\d+)": r"^{\1}",
    r"\)e(-?\d+)": r")\\,10^{\1}",
    r"(?<=\d)e\+?(-?)0*(\d+)": r"\\cdot 10^{\1\2}",
    " ± ": r"{\\pm}",
    r" \[": r"\\ [",
    "under ": "< ",
    "over ": "{>}",
}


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
            symbol = "M" if kind.axis == "M" else r"\Delta t"
            lines.append(_row(_math(f"{symbol} = {size_text(size, kind.axis)}"), *cells))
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


def _level(curve: Curve, size: float) -> tuple[str, str]:
    if curve.is_rounding:
        return "", ""
    error, slope = level_texts(curve, size)
    slope = slope.partition(" ± ")[0]  # the page has no room for its interval
    if slope and curve.asymptotic_from and curve.fitted[-1] <= size < curve.asymptotic_from:
        slope = rf"\mathbf{{{slope}}}"
    return _math(error), _math(slope)


def _order(curve: Curve) -> str:
    return _numbers(order_text(curve)) + (r"$^\dagger$" if _is_unsettled(curve) else "")


def _is_unsettled(curve: Curve) -> bool:
    return curve.order.is_known and curve.asymptotic_from is None


def _numbers(text: str) -> str:
    return _math(text) if "[" in text else text


def _math(text: str) -> str:
    """Numbers as the terminal shows them, in LaTeX's notation."""
    for pattern, latex in _NOTATION.items():
        text = re.sub(pattern, latex, text)
    return f"${text}$" if text else ""
