"""The source of the three kinds of generated kernel. Arrays hold one flat system in each row."""

import math
from collections.abc import Sequence

from mvcheck.equations.calculus import ZERO, derivative
from mvcheck.equations.compiled.emitter import Block, Slots, indented, literal, moments_source
from mvcheck.equations.compiled.projection import projection_source
from mvcheck.equations.expression import Equation, Expression
from mvcheck.equations.walls import Walls


def noise_terms(block: Block, equation: Equation) -> list[str]:
    """Each component of g dw, for the increments `w`."""
    m = equation.noise_dimension
    return [
        " + ".join(
            f"{block.value(entry)} * w[{m} * i + {k if equation.diagonal else j}]"
            for j, entry in enumerate(row)
        )
        for k, row in enumerate(equation.diffusion)
    ]


def pointwise_source(block: Block, outputs: Sequence[str | None]) -> str:
    """`pointwise` writes `outputs` for each particle, and leaves alone those that are None."""
    stores = [f"out[{len(outputs)} * i + {k}] = {code}" for k, code in enumerate(outputs) if code]
    moments, call = moments_source(block.dimension, block.slots)
    return f"""{moments}
@kernel()
def pointwise(states, laws, increments, fields, results, t, count):
    for s in range(states.shape[0]):
        x, y, w, out = states[s], laws[s], increments[s], results[s]
{indented(call, 2)}
        for i in range(x.size // {block.dimension}):
{indented([*block.lines, *stores] or ["pass"], 3)}
"""


def values(block: Block, expressions: Sequence[Expression]) -> list[str | None]:
    return [None if expression == ZERO else block.value(expression) for expression in expressions]


def pair_sum_source(dimension: int, pair: Expression) -> str:
    """`pair_sum` is the direct sum of weight(x') * pair(x, x'), with no M x M array."""
    block = Block(dimension, Slots())
    term = block.value(pair)
    moments, call = moments_source(dimension, block.slots)
    return f"""{moments}
@kernel(sums=True)
def pair_sum(states, laws, weights, sums, t, count):
    for s in range(states.shape[0]):
        x, y, weight = states[s], laws[s], weights[s]
{indented(call, 2)}
        for i in range(sums.shape[1]):
            total = 0.0
            for j in range(weight.size):
{indented(block.lines, 4)}
                total += weight[j] * {term}
            sums[s, i] = total
"""


def _milstein_terms(block: Block, equation: Equation, noise: list[str]) -> list[str]:
    """Each component of the sum over j and k of dg_ij/dx_k ((g dw)_k dw_j - g_kj dt) / 2."""
    g, m = equation.matrix, equation.noise_dimension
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


def stepping_source(equation: Equation, milstein: bool, walls: Walls | None) -> str | None:
    """`advance` takes many truncated steps in place. None if a pair kernel stands in the way."""
    d = equation.dimension
    block = Block(d, Slots())
    drift = [block.value(component) for component in equation.drift]
    noise = noise_terms(block, equation)
    extra = _milstein_terms(block, equation, noise) if milstein else [""] * d
    if block.slots.fields:
        return None
    states = [f"x[{d} * i + {k}]" for k in range(d)]
    means = [f"{state} + {f} * dt" for state, f in zip(states, drift, strict=True)]
    steps = [f"{means[k]} + ({noise[k]}){extra[k]}" for k in range(d)]

    def loop(*lines: str) -> list[str]:
        return [f"for i in range(x.size // {d}):", *_deeper([*block.lines, *lines])]

    def stores(values: list[str]) -> list[str]:
        return loop(*(f"{state} = {value}" for state, value in zip(states, values, strict=True)))

    body = stores(steps)
    if walls is not None:
        counts, kept = [], list(steps)
        for k, (low, high) in enumerate(zip(walls.low, walls.high, strict=True)):
            if math.isfinite(low) or math.isfinite(high):
                squares = " + ".join(f"{block.value(g)} ** 2" for g in equation.diffusion[k])
                ends, variance = f"{literal(low)}, {literal(high)}", f"({squares}) * dt"
                counts.append(f"near += is_near({means[k]}, {variance}, {ends})")
                counts.append(f"beyond += not {literal(low)} <= {states[k]} <= {literal(high)}")
                moments = f"{means[k]}, {noise[k]}, math.sqrt({variance})"
                kept[k] = f"kept_inside({states[k]}, {moments}, {steps[k]}, {ends})"
        # Counting first leaves the usual step a loop that the compiler can vectorise.
        careful = ["if near and not beyond:", *_deeper(stores(kept)), "else:", *_deeper(body)]
        body = ["near = beyond = 0", *loop(*counts), *careful]
    moments, call = moments_source(d, block.slots)
    return f"""{moments}{projection_source(d)}
@kernel()
def advance(states, increments, dt, centre, radius, start):
    count = float(states.shape[1] // {d})
    for s in range(states.shape[0]):
        x = y = states[s]
        for step in range(increments.shape[1]):
            w, t = increments[s, step], start + step * dt
            if radius < math.inf:
                project(x, centre, radius)
{indented([*call, *body], 3)}
"""


def _deeper(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]
