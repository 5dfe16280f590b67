import pytest

import mvcheck
from mvcheck.calibration.specimens import FAULTY


@pytest.fixture
def judge():
    """The one result of a named check. A scheme may be the name of a calibration fault."""
    faults = {specimen.name: specimen.step for specimen in FAULTY}

    def run(scheme, model, check, **options):
        step = faults.get(scheme, scheme) if isinstance(scheme, str) else scheme
        (result,) = mvcheck.verify(step, [model], [check], jobs=0, **options).results
        return result

    return run


@pytest.fixture
def model_file(tmp_path):
    def write(drift, diffusion, initial="normal(0, 1)", tables=""):
        path = tmp_path / "mine.toml"
        path.write_text(
            f'state = "x"\ndrift = "{drift}"\ndiffusion = "{diffusion}"\n'
            f'initial = "{initial}"\n{tables}'
        )
        return path

    return write
