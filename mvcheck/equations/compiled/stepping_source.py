"""The source of the kernel that takes many steps of the reference in one call."""

import math

from mvcheck.equations.calculus import ZERO, derivative
from mvcheck.equations.circles import Circles
from mvcheck.equations.compiled.emitter import Block, Slots, indented, literal, moments_source
from mvcheck.equations.compiled.pair_field import PairField, split_field
from mvcheck.equations.compiled.projection import projection_source
from mvcheck.equations.compiled.sources import noise_terms, pair_sum_source
from mvcheck.equations.expression import Average, Equation, Expression
from mvcheck.equations.walls import Reflection, Walls


def _milstein_terms(block: Block, equation: Equation, noise: list[str]) -> list[str]:
    """Each component of the sum over j and k of dg_ij/dx_k ((g dw)_k dw_j - g_kj dt) / 2."""
    g = equation.matrix
    m = equation.noise_dimension
    return [
        "".join(
            f" + 0.5 * {block.value(slope)}"
            f" * (({noise[k]}) * w[{m} * i + {j}] - {block.value(g[k][j])} * dt)"
            for j, entry in enumerate(row)
            for k in range(equation.dimension)
            if (slope := derivative(entry, k)) != ZERO
        )
        for row in g
    ]


def _wrapping(circles: Circles | None, dimension: int) -> list[str]:
    """The formulas read `x`, which is the state `z` less its whole turns."""
    if circles is None:
        return []
    lines = [f"x[{dimension} * i + {k}] = z[{dimension} * i + {k}]" for k in range(dimension)]
    for k, low, period in zip(circles.components, circles.low, circles.period, strict=True):
        angle = f"z[{dimension} * i + {k}]"
        turn = literal(period)
        lines[k] += f" - np.floor(({angle} - {literal(low)}) / {turn}) * {turn}"
    return [f"for i in range(x.size // {dimension}):", *_deeper(lines)]


def _reflected(steps: list[str], reflection: Reflection) -> list[str]:
    function, walls = "projected" if reflection.projects else "mirrored", reflection.walls
    return [
        f"{function}({step}, {literal(low)}, {literal(high)})" if has_wall else step
        for step, low, high, has_wall in zip(
            steps, walls.low, walls.high, walls.bounded, strict=True
        )
    ]


def stepping_source(
    equation: Equation,
    milstein: bool,
    walls: Walls | None,
    circles: Circles | None,
    reflection: Reflection | None,
) -> tuple[str, list[Average]] | None:
    """`advance`, and the pair kernels that it reads. None if one of those can have no series.

    It steps in place and returns -1; or, for want of a series, the place at which to go on.
    """
    d = equation.dimension
    block = Block(d, Slots())
    drift = [block.value(component) for component in equation.drift]
    noise = noise_terms(block, equation)
    extra = _milstein_terms(block, equation, noise) if milstein else [""] * d
    if any(average.log_weight for average in block.slots.fields):
        return None
    fields = [split_field(average, d) for average in block.slots.fields]
    if not all(field.has_series for _, field in fields):
        return None
    states = [f"{'z' if circles else 'x'}[{d} * i + {k}]" for k in range(d)]
    means = [f"{state} + {f} * dt" for state, f in zip(states, drift, strict=True)]
    steps = [f"{means[k]} + ({noise[k]}){extra[k]}" for k in range(d)]

    def loop(*lines: str) -> list[str]:
        return [f"for i in range(x.size // {d}):", *_deeper([*block.lines, *lines])]

    def stores(values: list[str]) -> list[str]:
        values = _reflected(values, reflection) if reflection else values
        return loop(*(f"{state} = {value}" for state, value in zip(states, values, strict=True)))

    body = stores(steps)
    if walls is not None:
        counts = []
        kept = list(steps)
        for k, (low, high) in enumerate(zip(walls.low, walls.high, strict=True)):
            if math.isfinite(low) or math.isfinite(high):
                squares = " + ".join(f"{block.value(g)} ** 2" for g in equation.diffusion[k])
                variance = f"({squares}) * dt"
                ends = f"{literal(low)}, {literal(high)}"
                counts.append(f"near += is_near({means[k]}, {variance}, {ends})")
                counts.append(f"beyond += not {literal(low)} <= {states[k]} <= {literal(high)}")
                moments = f"{means[k]}, {noise[k]}, math.sqrt({variance})"
                kept[k] = f"kept_inside({states[k]}, {moments}, {steps[k]}, {ends})"
        # Counting first leaves the usual step a loop that the compiler can vectorise.
        careful = ["if near and not beyond:", *_deeper(stores(kept)), "else:", *_deeper(body)]
        body = ["near = beyond = 0", *loop(*counts), *careful]
    summing = [line for k, parts in enumerate(fields) for line in _summing(k, *parts, block)]
    moments, call = moments_source(d, block.slots)
    sums = [pair_sum_source(d, field.pair, f"pair_sum{k}") for k, (_, field) in enumerate(fields)]
    imports = pair_arrays = workspace = ""
    if fields:
        imports = "from mvcheck.equations.compiled import chebyshev, series_table"
        pair_arrays = "own, other, weights = np.empty(n), np.empty(n), np.empty(n)"
        workspace = "work = chebyshev.workspace()"
    source = f"""{imports}
{moments}{projection_source(d)}{"".join(sums)}
@kernel()
def advance(states, increments, dt, centre, radius, start, fields, index, series, keys, paused):
    n, steps = states.shape[1] // {d}, increments.shape[1]
    count = float(n)
    {pair_arrays}
    {workspace}
    for s in range(max(paused, 0) // steps, states.shape[0]):
        z = states[s]
        x = y = {"z.copy()" if circles else "z"}
        for step in range(max(paused - s * steps, 0), steps):
            w, t, place = increments[s, step], start + step * dt, s * steps + step
            if radius < math.inf and place != paused:
                project(x, centre, radius)
{indented([*_wrapping(circles, d), *call, *summing, *body], 3)}
    return -1
"""
    return source, block.slots.fields


def _summing(k: int, weight: Expression, field: PairField, outer: Block) -> list[str]:
    """Lines that fill `fields[k, s]`. At a pause, the caller may have filled it already."""
    block = Block(outer.dimension, outer.slots)
    d = outer.dimension
    stores = [
        f"weights[j] = {block.value(weight)}",
        f"own[j], other[j] = x[{d} * j + {field.own}], x[{d} * j + {field.other}]",
    ]
    direct = f"x.reshape(1, -1), x.reshape(1, -1), weights.reshape(1, -1), fields[{k}, s : s + 1]"
    return [
        "for j in range(n):",
        *_deeper([*block.lines, *stores]),
        f"how = series_table.sums(own, other, weights, {k}, {field.is_convolution}, "
        f"index, series, keys, work, fields[{k}, s])",
        "if how == series_table.DIRECT:",
        f"    pair_sum{k}({direct}, t, count)",
        "if how != series_table.UNKNOWN:",
        "    for j in range(n):",
        f"        fields[{k}, s, j] /= count",
        "elif place != paused:",
        "    return place",
    ]


def _deeper(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]
