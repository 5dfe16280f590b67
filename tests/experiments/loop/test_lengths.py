from mvcheck.experiments.loop.lengths import Limits, bisected, bracket, length_beyond, lengths_up_to


def test_slower_code_gets_shorter_calls():
    longest = [Limits(pace).longest() for pace in (1e-5, 1e-4, 1e-3, 1.0)]
    assert longest == [57_891, 37_891, 2891, 189]


def test_the_first_wrong_length_is_found():
    def is_wrong(steps):
        return steps > 32_767

    assert bisected(is_wrong, *bracket(is_wrong, lengths_up_to(57_891))) == 32_768


def test_a_verdict_on_one_run_needs_no_call_far_longer():
    longest = [Limits(1e-5, own, length_beyond(own)).longest() for own in (100, 1000, 10**6)]
    assert longest == [789, 2891, 57_891]
