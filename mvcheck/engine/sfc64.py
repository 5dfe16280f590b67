"""Chris Doty-Humphrey's SFC64 generator, many lanes side by side, seeded as NumPy seeds it."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mvcheck.arrays import Array
from mvcheck.jit import kernel

LANES = 32


def seeded_state(seeds: list[np.random.SeedSequence]) -> Array:
    """One row for each seed: the words a, b, c and the counter of every lane."""
    state = np.ones((len(seeds), 4 * LANES), dtype=np.uint64)
    discarded = np.empty(12 * LANES, dtype=np.uint64)
    for row, seed in zip(state, seeds, strict=True):
        row[: 3 * LANES] = seed.generate_state(3 * LANES, np.uint64)
        draw_words(row, discarded, 12)
    return state


def _define_rounds(_: Any, state: Any, words: Any, rounds: Any) -> Any:
    """Takes the addresses of the state and of the output, and a positive number of rounds.

    Written on LLVM vectors, as a plain loop keeps the state in memory and is 4 times slower.
    """
    index = ir.IntType(64)
    vector = ir.VectorType(ir.IntType(64), LANES)

    def each(value: int) -> ir.Constant:
        return ir.Constant(vector, [value] * LANES)

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        lanes, out = (build.inttoptr(address, vector.as_pointer()) for address in arguments[:2])
        places = [build.gep(lanes, [index(k)]) for k in range(4)]
        initial = [index(0), *(build.load(place, align=8) for place in places)]
        entry, loop, end = build.block, build.append_basic_block(), build.append_basic_block()
        build.branch(loop)

        build.position_at_end(loop)
        done, a, b, c, count = variables = [build.phi(value.type) for value in initial]
        word = build.add(build.add(a, b), count)
        build.store(word, build.gep(out, [done]), align=8)
        rotated = build.or_(build.shl(c, each(24)), build.lshr(c, each(40)))
        following = [
            build.add(done, index(1)),
            build.xor(b, build.lshr(b, each(11))),
            build.add(c, build.shl(c, each(3))),
            build.add(rotated, word),
            build.add(count, each(1)),
        ]
        for variable, first, later in zip(variables, initial, following, strict=True):
            variable.add_incoming(first, entry)
            variable.add_incoming(later, loop)
        build.cbranch(build.icmp_signed("<", following[0], arguments[2]), loop, end)

        build.position_at_end(end)
        for value, place in zip(following[1:], places, strict=True):
            build.store(value, place, align=8)

    return types.void(types.uintp, types.uintp, types.int64), generate


_rounds: Any = intrinsic(_define_rounds)


@kernel()
def draw_words(state: Array, words: Array, rounds: int) -> None:
    """Advance every lane `rounds` times. Lane j's words land at j, j + LANES, and so on."""
    if rounds > 0:
        _rounds(state.ctypes.data, words.ctypes.data, rounds)
