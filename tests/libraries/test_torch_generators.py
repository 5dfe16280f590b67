"""A torch generator that is seeded anew in the loop gives the same noise again, as it would."""

import pytest
import torch

import mvcheck


@pytest.mark.parametrize(("is_reseeded", "verdict"), [(False, "pass"), (True, "fail")])
def test_normal_follows_its_generators_seed(consistency, build, is_reseeded, verdict):
    @mvcheck.solver(layout="(M,)")
    def solve(x0, dt, steps):
        x, generator = torch.from_numpy(x0), torch.Generator().manual_seed(1)
        for _ in range(steps):
            if is_reseeded:
                generator.manual_seed(1)
            x = torch.normal(x - x * dt, dt**0.5, generator=generator)
        return x

    assert consistency(solve, build("-x", "1")).verdict == verdict
