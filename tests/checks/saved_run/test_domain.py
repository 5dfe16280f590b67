import pytest

from mvcheck.checks.saved_run import domain


@pytest.mark.parametrize("solver", ["mirrors", "projects"])
def test_a_reflected_run_passes(saved_case, failures, solver):
    assert failures(*saved_case("column", solver, particles=1200)) == {}


@pytest.mark.parametrize(
    ("solver", "check", "words"),
    [
        ("sticks", "run-domain", "stick to the reflecting wall at z = 0"),
        ("leaks", "run-domain", "leak through the reflecting wall at z = 1"),
        ("starts_anew", "run-domain", "absorbed"),
        ("absorbs", "run-records", "within a step of the wall at z = 0"),
    ],
)
def test_a_fault_at_a_wall_fails_and_is_named(saved_case, failures, solver, check, words):
    assert words in failures(*saved_case("column", solver))[check]


@pytest.mark.parametrize("solver", ["nearest_image", "blind_to_the_seam"])
def test_a_crowd_across_the_seam_shows_whether_the_run_sees_it(saved_case, checked, solver):
    def start(rng, particles):
        return rng.normal(-0.1, 0.3, particles) % 10

    result = checked(domain, *saved_case("ring", solver, steps=30, start=start))
    assert ("blind to the seam" in result.reason) == (solver == "blind_to_the_seam")
    assert (result.verdict == "pass") == (solver == "nearest_image")


def test_a_run_too_short_to_show_the_seam_is_no_pass(saved_case, checked):
    result = checked(domain, *saved_case("ring", "blind_to_the_seam", particles=100, steps=30))
    assert result.verdict == "inconclusive"
    assert "interact across the seam" in result.reason
