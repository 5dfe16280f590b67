import numpy as np
import pytest

import mvcheck


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.truncate(np.zeros((5, 3)), 0.1),
        lambda model: model.drift(np.zeros(2)),
        lambda model: model.drift(np.zeros((5, 2)), law=np.zeros((2, 5))),
    ],
)
def test_an_array_of_another_shape_is_refused(call):
    with pytest.raises(ValueError, match="shape"):
        call(mvcheck.load_model("cubic-2d"))
