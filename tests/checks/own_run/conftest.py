import numpy as np
import pytest

import mvcheck


@pytest.fixture(scope="session")
def herd_and_wells(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    drifts = {"herd": "E[x] - 2*x", "wells": "x - x^3 - 0.8*(x - E[x]) + 0.3*sin(x)"}
    for name, drift in drifts.items():
        text = f'state = "x"\ndrift = "{drift}"\ndiffusion = "0.7"\ninitial = "normal(1, 0.5)"'
        (folder / f"{name}.toml").write_text(text)
    return [mvcheck.load_model(folder / f"{name}.toml") for name in drifts]


@pytest.fixture
def herd(herd_and_wells):
    return herd_and_wells[0]


@pytest.fixture
def wells(herd_and_wells):
    return herd_and_wells[1]


@pytest.fixture
def loop():
    """Euler's loop on `herd`, with any part replaced."""

    def make(
        drift=lambda x, dt: x.mean() - 2 * x, draw=lambda size: np.random.randn(size), **claims
    ):
        @mvcheck.solver(layout="(M,)", **claims)
        def solve(x, dt, steps):
            for _ in range(steps):
                x = x + drift(x, dt) * dt + 0.7 * np.sqrt(dt) * draw(len(x))
            return x

        return solve

    return make


@pytest.fixture
def plain_euler(loop):
    """On `wells`."""
    return loop(lambda x, dt: x - x**3 - 0.8 * (x - x.mean()) + 0.3 * np.sin(x))


@pytest.fixture
def own_run(herd):
    def judge(code, model=herd, **options):
        options.setdefault("sizes", "widest=32797,longest=307")
        return mvcheck.verify(code, [model], ["own-run"], jobs=0, **options).results[0]

    return judge
