import numpy as np

from mvcheck.engine.normals import box_muller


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
