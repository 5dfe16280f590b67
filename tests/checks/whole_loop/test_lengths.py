from mvcheck.checks.whole_loop.lengths import bisected, bracket, lengths_up_to, longest_call


def test_slower_code_gets_shorter_calls():
    longest = [longest_call(lambda steps: None, pace) for pace in (1e-5, 1e-4, 1e-3, 1.0)]
    assert longest == [57_891, 37_891, 2891, 189]


def test_the_first_wrong_length_is_found():
    def is_wrong(steps):
        return steps > 32_767

    assert bisected(is_wrong, *bracket(is_wrong, lengths_up_to(57_891))) == 32_768
