import numpy as np

from mvcheck.engine.sfc64 import LANES, draw_words, seeded_state


def test_every_lane_gives_the_bits_of_numpys_sfc64():
    seed = np.random.SeedSequence(7)
    words = np.empty(100 * LANES, dtype=np.uint64)
    draw_words(seeded_state([seed])[0], words, 100)
    for run, start in enumerate(seed.generate_state(3 * LANES, np.uint64).reshape(3, -1).T):
        theirs = np.random.SFC64()
        theirs.state = {**theirs.state, "state": {"state": np.append(start, np.uint64(1))}}
        assert (theirs.random_raw(112)[12:] == words[run::LANES]).all()
