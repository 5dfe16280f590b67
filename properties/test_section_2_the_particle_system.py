"""Section 2: the equation, and the particle system that stands for it."""

from mvcheck import parametrize_with_checks


@parametrize_with_checks("tem", checks="consistency")
def test_the_scheme_solves_the_stated_equation(check):
    check()


@parametrize_with_checks("tem", checks="any-equation")
def test_it_does_so_for_generated_equations(check):
    check()


@parametrize_with_checks("tem", checks="exchangeability")
def test_particles_are_exchangeable(check):
    check()


@parametrize_with_checks("tem", checks="exit-probability")
def test_lemmas_2_4_and_3_7_particles_seldom_leave_a_large_ball(check):
    check()
