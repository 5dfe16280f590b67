"""How each series is drawn. Series differ in marker or dashes as well as in colour."""

from dataclasses import dataclass
from itertools import count

from mvcheck.results.records import Series

# After Okabe and Ito's palette for colour-blind readers, darkened where it is faint on white.
COLOURS = ["#0b62a4", "#cc5500", "#00866b", "#b0559a", "#b58900", "#3f9fd8", "#5b4a9e", "#6b4f2a"]
MARKERS = ["o", "s", "D", "^", "v", "P", "<", ">"]  # by matplotlib's names
DASHES = [(), (6, 2), (1.5, 1.5), (7, 2, 1.5, 2), (3, 3), (11, 2), (5, 1.5, 1, 1.5, 1, 1.5)]
GUIDE_DASHES = [(5, 3), (1, 2.5), (8, 2.5, 1, 2.5), (12, 4), (2.5, 2.5)]


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float
    dashes: tuple[float, ...] = ()
    marker: str = ""
    opacity: float = 1.0


def choose_pens(series: list[Series]) -> list[Pen]:
    """Series with one label share a pen; a path or guide with none follows the one before it."""
    colours, markers, lines, guides = count(), count(), count(), count()
    crowded = sum(one.style == "path" for one in series) > 6
    named: dict[tuple[str, str], Pen] = {}
    latest: dict[str, Pen] = {}

    def new_pen(style: str) -> Pen:
        if style == "guide":
            return Pen("#444444", 1.0, GUIDE_DASHES[next(guides) % len(GUIDE_DASHES)])
        colour = COLOURS[next(colours) % len(COLOURS)]
        if style == "points":
            turn, index = divmod(next(markers), len(MARKERS))
            return Pen(colour, 1.1, DASHES[turn % len(DASHES)], MARKERS[index])
        dashes = DASHES[next(lines) % len(DASHES)]
        if style == "path":
            return Pen(colour, 0.7 if crowded else 1.0, dashes, opacity=0.65 if crowded else 1.0)
        return Pen(colour, 1.5, dashes)

    pens = []
    for one in series:
        if one.label and (one.style, one.label) in named:
            pen = named[one.style, one.label]
        elif not one.label and one.style in ("path", "guide") and one.style in latest:
            pen = latest[one.style]
        else:
            pen = named[one.style, one.label] = new_pen(one.style)
        latest[one.style] = pen
        pens.append(pen)
    return pens
