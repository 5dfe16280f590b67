"""Where a model's [domain] and its formulas may not say what their author means."""

from functools import lru_cache

from mvcheck.analysis.pilot.bounds import ends_open_to_noise
from mvcheck.equations.definition import Definition
from mvcheck.equations.expression import Average
from mvcheck.equations.nearest_image import averages_that_jump, jumps, with_nearest_image
from mvcheck.equations.printing import formula_text
from mvcheck.notation import listed

_LONGEST = 400  # characters of a formula that is quoted


@lru_cache(maxsize=32)
def domain_warnings(definition: Definition) -> tuple[str, ...]:
    """The first of each kind."""
    return (*_of_open_ends(definition), *_of_kernels(definition))


def _of_open_ends(definition: Definition) -> list[str]:
    if not (ends := ends_open_to_noise(definition)):
        return []
    assert definition.intervals is not None
    k = ends[0].component
    name, places = definition.state[k], [f"{end.place:g}" for end in ends if end.component == k]
    interval = f"{definition.intervals.low[k]:g}, {definition.intervals.high[k]:g}"
    return [
        f"Warning: the noise can take {name} out of [{interval}], as it does not vanish at "
        f"{listed(places)}. What happens at the wall? If it reflects, write "
        f'{name} = "reflecting({interval})" under [domain]. As the file stands there is no wall, '
        "and code is judged against paths that go on through."
    ]


def _of_kernels(definition: Definition) -> list[str]:
    if not (found := averages_that_jump(definition)):
        return []
    average, k = found[0]
    name, mended = definition.state[k], with_nearest_image(average, definition)
    assert isinstance(mended, Average) and definition.circles is not None
    if jumps(mended, k, definition):
        period = definition.circles.period[definition.circles.components.index(k)]
        remedy = (
            f"For the nearest image, write d - L*round(d/L), with d = {name}' - {name} and L = "
            f"{period:.6g}. For a mean of angles, take those of their sine and cosine."
        )
    else:
        remedy = f"For the nearest image, write {_quoted(mended, definition)}."
    return [
        f"Warning: {_quoted(average, definition)} is not periodic in {name}. It jumps when a "
        f"particle crosses the seam, and code is judged against that. {remedy}"
    ]


def _quoted(average: Average, definition: Definition) -> str:
    text = formula_text(average, definition.state)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ..."
