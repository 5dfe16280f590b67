import pytest

from mvcheck import InputError
from mvcheck.experiments.sizes import Sizes


@pytest.mark.parametrize("text", ["merge=3", "merge=0", "largest=2", "merge", "small=8", "merge=²"])
def test_sizes_that_cannot_be_had_are_refused(text):
    with pytest.raises(InputError, match="powers of two"):
        Sizes.parse(text)
