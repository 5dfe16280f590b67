import mvcheck


def test_a_step_sees_the_time_of_its_start(build):
    times = []

    def step(model, x, dt, dw):
        times.append(model.time)
        return x

    mvcheck.simulate(build("t", "1", "0.5"), step, particles=2, dt=0.25, jobs=0)
    assert times == [0, 0.25, 0.5, 0.75]
