import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mvcheck
from mvcheck import load_model
from mvcheck.engine.noise import Coarsener, Streams
from mvcheck.engine.sfc64 import LANES

# Each statistic below is held to 5.5 standard errors: a chance of 4e-8 of a false failure.
Z = 5.5

SCALAR = load_model("linear")


def test_tails_moments_and_independence_on_1e8_draws():
    path = Streams(0, "test", range(4)).brownian(SCALAR, 1024, 1.0)
    edges = np.array([1, 2, 3, 4, 4.5, 5])
    beyond, powers, products, count = np.zeros((2, len(edges))), np.zeros(4), {}, 0
    neighbours = {
        "runs": lambda z: (z[..., 1:], z[..., :-1]),
        "rounds of a run": lambda z: (z[..., LANES:], z[..., :-LANES]),
        "halves of a pair": lambda z: (z[..., 512:], z[..., :512]),
        "steps": lambda z: (z[:, 1:], z[:, :-1]),
        "systems": lambda z: (z[1:], z[:-1]),
    }
    while count < 1e8:
        z = path.take(8)
        count += z.size
        square = z * z
        powers += [z.sum(), square.sum(), (square * z).sum(), (square * square).sum()]
        outer = z[square > 1]
        beyond += [[np.count_nonzero(side * outer > e) for e in edges] for side in (1, -1)]
        for kind, values in (("values", z), ("squares", (square - 1) / np.sqrt(2))):
            for name, pair in neighbours.items():
                a, b = pair(values)
                total = products.setdefault((kind, name), np.zeros(2))
                total += [np.einsum("ijk,ijk", a, b), a.size]
    assert (
        np.abs(powers / count - [0, 1, 0, 3]) < Z * np.sqrt(np.array([1, 2, 15, 96]) / count)
    ).all()
    expected = count * stats.norm.sf(edges)
    assert (np.abs(beyond - expected) < Z * np.sqrt(expected)).all()
    for name, (total, pairs) in products.items():
        assert abs(total) < Z * np.sqrt(pairs), name


@pytest.mark.parametrize("width", [1, 31, 32, 1000, 1025])
def test_a_systems_stream_does_not_depend_on_its_company_or_the_blocks(width):
    whole = Streams(3, "test", range(4)).brownian(SCALAR, width, 0.25).take(6)
    alone = Streams(3, "test", range(2, 3)).brownian(SCALAR, width, 0.25)
    assert (np.concatenate([alone.take(1), alone.take(5)], axis=1) == whole[2:3]).all()
    assert len(np.unique(whole)) == whole.size


def test_seeds_and_labels_give_different_streams():
    draws = [
        Streams(seed, label, range(1)).brownian(SCALAR, 8, 1.0).take(1)
        for seed, label in [(0, "a"), (1, "a"), (0, "b")]
    ]
    assert len(np.unique(draws)) == 24


def coarsened(fine, cuts, levels):
    coarsener, found = Coarsener(levels), [[] for _ in range(levels + 1)]
    for block in np.split(fine, sorted(cuts), axis=1):
        if block.size:
            for level, increments in enumerate(coarsener.levels(block)):
                found[level].append(increments)
    return [np.concatenate(blocks, axis=1) for blocks in found]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 5), st.integers(1, 4), st.sets(st.integers(1, 128), max_size=12))
def test_coarse_increments_are_sums_of_fine_ones_wherever_the_blocks_end(levels, steps, cuts):
    fine = np.random.default_rng(levels).normal(size=(2, steps * 2**levels, 3))
    uncut = coarsened(fine, [], levels)
    for level, increments in enumerate(coarsened(fine, cuts, levels)):
        np.testing.assert_allclose(increments, fine.reshape(2, -1, 2**level, 3).sum(2), atol=1e-13)
        assert (increments == uncut[level]).all()


def test_common_noise_moves_a_system_as_one(build):
    run = mvcheck.simulate(
        build("-x", "1", "0.5", "common_noise = [1]"), particles=5, replicates=2, dt=0.25
    )
    assert not np.ptp(run.final, axis=1).any()
    assert np.ptp(run.final) > 0


def test_an_initial_law_that_ignores_the_number_of_particles_is_refused():
    model = mvcheck.Model(
        drift=lambda x, law: -x,
        diffusion=lambda x, law: 1.0,
        initial=lambda rng, particles: np.zeros((1 if particles == 7 else particles, 1)),
    )
    with pytest.raises(mvcheck.InputError, match=r"\(7, 1\)"):
        mvcheck.simulate(model, particles=7, dt=0.5, jobs=0)
