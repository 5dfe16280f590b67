import numpy as np
import pytest
from scipy import stats

from mvcheck import load_model
from mvcheck.engine.noise import Streams
from mvcheck.engine.normals import box_muller
from mvcheck.engine.sfc64 import LANES, draw_words, seeded_state

# Each statistic below is held to 5.5 standard errors: a chance of 4e-8 of a false failure.
Z = 5.5

SCALAR = load_model("linear")


def test_every_lane_gives_the_bits_of_numpys_sfc64():
    seed = np.random.SeedSequence(7)
    words = np.empty(100 * LANES, dtype=np.uint64)
    draw_words(seeded_state([seed])[0], words, 100)
    for run, start in enumerate(seed.generate_state(3 * LANES, np.uint64).reshape(3, -1).T):
        theirs = np.random.SFC64()
        theirs.state = {**theirs.state, "state": {"state": np.append(start, np.uint64(1))}}
        assert (theirs.random_raw(112)[12:] == words[run::LANES]).all()


def test_the_transform_is_box_and_mullers_to_rounding():
    words = np.random.SFC64(1).random_raw(20_000)
    words[:3] = [0, 2**64 - 1, 2**63]
    out = np.empty(len(words))
    box_muller(words, out, 10_000, 1.0)
    fraction = (words >> np.uint64(12)) / 2.0**52
    radius = np.sqrt(-2 * np.log(1 - fraction[:10_000]))
    angle, bits = (fraction[10_000:] - 0.5) * np.pi / 2, words[10_000:]
    pair = np.where(bits & np.uint64(1), -radius, radius) * [np.cos(angle), np.sin(angle)]
    expected = np.where(bits & np.uint64(2), pair[::-1], pair)
    np.testing.assert_allclose(out, expected.ravel(), rtol=0, atol=3e-14)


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
