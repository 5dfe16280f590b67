"""Whole-path integrators from PyPI as solvers. Each library is imported by the solver that uses it.

mvcheck verify libraries.py:sdeint_euler --model well.toml
mvcheck verify libraries.py:torchsde_euler --model well.toml
mvcheck verify libraries.py:consensus --model consensus.toml
"""

import numpy as np

import mvcheck


def drift(x, sin=np.sin):
    return -2 * x + sin(x) + 0.5 * x.mean()


def diffusion(x):
    return 0.5 * (1 + x**2) ** 0.5


@mvcheck.solver(layout="(M,)")
def sdeint_euler(x0, dt, steps):
    """sdeint draws its own increments, all at first."""
    import sdeint

    times = dt * np.arange(steps + 1)
    return sdeint.itoEuler(lambda x, t: drift(x), lambda x, t: np.diag(diffusion(x)), x0, times)[-1]


@mvcheck.solver(layout="(M,)")
def torchsde_euler(x0, dt, steps, dw):
    """torchsde's own Brownian tree has no draw for each step, so it is handed the increments."""
    import torch
    import torchsde

    class Equation:
        noise_type, sde_type = "diagonal", "ito"
        f = staticmethod(lambda t, x: drift(x, torch.sin))
        g = staticmethod(lambda t, x: diffusion(x))

    class Path:
        shape, levy_area_approximation = (1, len(x0)), "none"

        def __call__(self, start, end, **_):
            return torch.from_numpy(dw[round(float(start) / dt) : round(float(end) / dt)].sum(0))

    times, start = torch.tensor([0, steps * dt], dtype=torch.float64), torch.from_numpy(x0[None])
    return torchsde.sdeint(Equation(), start, times, bm=Path(), method="euler", dt=dt)[-1, 0]


@mvcheck.solver
def consensus(x0, dt, steps):
    """CBXpy's consensus-based optimiser, with its own generator."""
    from cbx.dynamics import CBO

    options = {"dt": dt, "sigma": 0.5, "noise": "anisotropic", "f_dim": "3D", "verbosity": 0}
    optimiser = CBO(lambda x: np.log1p(x**2).sum(axis=-1), x=x0[None], **options)
    for _ in range(steps):
        optimiser.step()
    return optimiser.x[0]
