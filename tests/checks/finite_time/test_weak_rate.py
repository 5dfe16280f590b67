import mvcheck


def test_a_first_order_error_fails_though_it_is_lost_in_the_noise_at_the_finest_step(judge):
    result = judge("euler-claims-weak-two", "linear", "weak-rate", seed=30152)  # on which it is
    assert result.verdict == "fail"
    assert "at dt = 2^-5" in result.diagnosis[0]


def test_heun_has_weak_order_two_on_additive_noise(judge):
    @mvcheck.scheme(weak_order=2)
    def heun(model, x, dt, dw):
        y = model.truncate(x, dt)
        noisy = y + model.noise(y, dw)
        guess = model.truncate(noisy + model.drift(y) * dt, dt)
        return noisy + (model.drift(y) + model.drift(guess)) * dt / 2

    assert judge(heun, "arctan", "weak-rate").verdict == "pass"
