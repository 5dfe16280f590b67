import numpy as np

import mvcheck


def test_a_step_sees_the_time_of_its_start(build):
    times = []

    def step(model, x, dt, dw):
        times.append(model.time)
        return x

    mvcheck.simulate(build("t", "1", "0.5"), step, particles=2, dt=0.25, jobs=0)
    assert times == [0, 0.25, 0.5, 0.75]


def test_a_solver_without_t0_is_run_from_the_start_for_each_record(build):
    @mvcheck.solver
    def clock(x, dt, steps, dw):
        return x + sum(k * dt * dt + dw[k] for k in range(steps))

    model, sizes = build("t", "1"), {"particles": 3, "dt": 0.25, "record": "all", "jobs": 0}
    own, euler = (mvcheck.simulate(model, code, **sizes).states for code in (clock, "em"))
    np.testing.assert_allclose(own, euler, atol=1e-14)


def test_a_solver_that_overflows_is_told_the_step(well):
    @mvcheck.solver
    def exploding(x, dt, steps, dw):
        return x * 1e4 ** np.float64(steps)

    (result,) = mvcheck.verify(exploding, well, "step-increment", jobs=0).results
    assert result.verdict == "fail"
    assert "at step 8 " in " ".join(result.diagnosis)  # the first that passes 1e30
