import pytest

import mvcheck
from mvcheck.calibration.specimens import specimen_model

# drift, diffusion, initial, and further lines
EQUATIONS = {
    "granular-media": ('"-x^3/4 - E[(x - x\')^3]"', '"x"', '"normal(3, 3)"', ""),
    "quartic": ('"-1.3*x^3 + 0.1*(E[x] - x)"', "2.3", '"normal(0, 0.5)"', ""),
    "cir-low": ('"0.1*(0.1 - x)"', '"0.5*sqrt(max(x, 0))"', "0.01", ""),
    "cir-feller": ('"2*(0.1 - x)"', '"0.5*sqrt(x)"', "0.1", 'positive = ["x"]'),
    "growth": ('"3*x"', '"x"', "1", ""),
    "second-moment": ('"0.8*x + E[x] - x*E[x^2]"', '"x"', "1", ""),
    "two-noises": ('"-x"', '[["0.6*x", "0.4*x"]]', "1", ""),
    "wild-noise": ('"-x"', '"1 + x^2"', "0", ""),
    "consensus": (
        '"m - x"',
        '"5.1*(x - m)"',
        '"uniform(-1, 1)"',
        'definitions.m = "E[x*exp(-x^2)]/E[exp(-x^2)]"',
    ),
}


@pytest.fixture
def verify(tmp_path):
    """On one of the equations above, a specimen's model or a built-in one; or on the defaults."""

    def model(name):
        if name not in EQUATIONS:
            return specimen_model(name) if isinstance(name, str) else name
        text = 'state = "x"\ndrift = {}\ndiffusion = {}\ninitial = {}\n{}'.format(*EQUATIONS[name])
        (path := tmp_path / f"{name}.toml").write_text(text)
        return path

    def run(scheme, name, *checks, **options):
        return mvcheck.verify(scheme, name and [model(name)], checks or None, jobs=0, **options)

    return run
