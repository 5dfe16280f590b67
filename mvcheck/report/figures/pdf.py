"""Draws a figure as a PDF for a paper, from the same layout as the page's."""

import re
import textwrap
import warnings
from pathlib import Path

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D

from mvcheck.files.writing import replacing
from mvcheck.report.figures.axis import Tick
from mvcheck.report.figures.layout import (
    HEAT_COLOURS,
    OVERFLOW,
    UNDERFLOW,
    Curve,
    Pen,
    Plot,
    lay_out,
)
from mvcheck.report.ownership import PDF_CREATOR, require_ours
from mvcheck.report.wording import printable
from mvcheck.results.records import Figure

# Journals refuse Type 3 fonts. Dollar signs in labels are plain text.
STYLE = {"pdf.fonttype": 42, "font.size": 9, "text.parse_math": False, "lines.scale_dashes": False}
_MARKER_SIZES = {OVERFLOW: 6, UNDERFLOW: 9}
_METADATA = {"CreationDate": None, "Creator": PDF_CREATOR}
RAISED = str.maketrans("0123456789−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def write_pdf(figure: Figure, path: Path) -> None:
    require_ours([path])
    plot = lay_out(figure)
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box, which says as much
        canvas = Canvas(figsize=(5.0, 3.5))
        axes = canvas.add_subplot(xlim=(0, 1), ylim=(0, 1))
        axes.set_title(_wrapped(" ".join([figure.title, *plot.remarks]), 62), fontsize=10)
        axes.set_xlabel(_wrapped(_raised(figure.xlabel), 66))
        axes.set_ylabel(_wrapped(_raised(figure.ylabel), 46))
        for axis, ticks in ((axes.xaxis, plot.x.ticks()), (axes.yaxis, plot.y.ticks())):
            axis.set_ticks([tick.position for tick in ticks], [_label(tick) for tick in ticks])
        if plot.heat:
            low, high = plot.heat.low / 2, plot.heat.high / 2
            image = axes.imshow(
                2 * (low + (high - low) * plot.heat.shades),
                cmap=LinearSegmentedColormap.from_list("heat", HEAT_COLOURS),
                extent=(0, 1, 0, 1),
                aspect="auto",
            )
            canvas.colorbar(image)
        else:
            axes.grid(color="#e8e8e8", linewidth=0.6)
            axes.set_axisbelow(True)
        for curve in plot.curves:
            _draw(curve, axes)
        _add_legend(plot, axes)
        with replacing(path) as scratch:
            canvas.savefig(scratch, bbox_inches="tight", metadata=_METADATA)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=6)


def _raised(text: str) -> str:
    return re.sub(
        r"(?<=[\w)|])\^([0-9]+)(?![\w.^])", lambda power: power[1].translate(RAISED), text
    )


def _label(tick: Tick) -> str:
    return tick.label + tick.exponent.translate(RAISED)


def _style(pen: Pen, is_line: bool = True) -> dict:
    dashes = (0, pen.dashes) if pen.dashes else "-"
    return {
        "color": pen.colour,
        "linewidth": pen.width,
        "linestyle": dashes if is_line else "",
        "alpha": pen.opacity,
        "markersize": _MARKER_SIZES.get(pen.marker, 4),
    }


def _draw(curve: Curve, axes: Axes) -> None:
    pen = curve.pen
    for band in curve.bands:
        axes.fill(*band.T, color=pen.colour, alpha=0.16, linewidth=0)
    for line in curve.lines + curve.bars:
        axes.plot(*line.T, **_style(pen))
    if curve.markers.size:
        marker = pen.marker or "."
        axes.plot(*curve.markers.T, marker=marker, clip_on=False, **_style(pen, is_line=False))


def _add_legend(plot: Plot, axes: Axes) -> None:
    keys = [Line2D([], [], marker=c.pen.marker, **_style(c.pen, c.is_line)) for c in plot.legend]
    labels = [_wrapped(curve.label, 34) for curve in plot.legend]
    if keys:
        axes.legend(
            keys, labels, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False
        )
