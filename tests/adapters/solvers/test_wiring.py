from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "name",
    [
        "legacy",
        "imported_randn",
        "generator_made_on_import",
        "random_state",
        "scipy_norm",
        "gauss",
        "multivariate",
        "negated",
        "all_at_first",
        "seeded_at_the_top",
        "transposed_with_dw",
        "with_rng_and_model",
    ],
)
def test_each_draw_finds_its_step_particle_and_motion(pair, follows_our_path, name):
    assert follows_our_path(f"{Path(__file__).with_name('loops.py')}:{name}", pair)
