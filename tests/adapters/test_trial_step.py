import os

import mvcheck
from mvcheck.schemes import tem


def test_code_that_computes_otherwise_on_a_worker_is_judged_here(consistency):
    home = os.getpid()

    def step(model, x, dt, dw):
        return tem.step(model, x, dt, dw if os.getpid() == home else 2 * dw)

    assert consistency(mvcheck.scheme(step), "linear", jobs=1).verdict == "pass"
