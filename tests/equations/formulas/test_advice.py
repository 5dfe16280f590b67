import pytest

from mvcheck import InputError


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"drift": '"-x, x"'}, "comma"),
        ({"drift": '"Ex - x"'}, "E[x]"),
        ({"drift": '"-x*dt"'}, "without dt"),
        ({"diffusion": '"x*dN"'}, "umps"),
        ({"tables": '[truncation]\nradius = "1/h"'}, "called dt"),
        ({"tables": '[truncation]\nradius = "E[dt]"'}, "only in drift and diffusion"),
        ({"drift": '"a"', "tables": 'definitions.a = "2x"'}, "2*x"),
        ({"drift": '"a\'"', "tables": 'definitions.a = "x"'}, "only inside E"),
        ({"initial": '"normal(normal(0, 1), 1)"'}, "random mean"),
        ({"components": 2, "drift": '"sum(sum(x[j]))"'}, "inside another"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slip_in_a_file_gets_its_own_advice(load, keys, advice):
    with pytest.raises(InputError) as caught:
        load(**keys)
    assert advice in str(caught.value)
