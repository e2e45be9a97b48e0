import pytest

from symfit_lin.errors import DataError
from symfit_lin.files import Layout


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("delimiter", ",,"),
        ("decimal", ";"),
        ("thousands", 3),
        ("table", 0),
        ("sheet", 0),
        ("skip", -1),
        ("header", 0),
        ("header", "first"),
        ("encoding", "klingon"),
        ("dayfirst", "yes"),
        ("yearfirst", "yes"),
        ("na", [None]),
        ("text", 1.5),
    ],
)
def test_a_bad_option_is_named_in_both_spellings(name, value):
    with pytest.raises(DataError, match=rf"{name} \(--{name}\) must be"):
        Layout(**{name: value})


def test_single_values_and_spelled_out_characters_are_accepted():
    assert Layout(na=-99, text="id", delimiter="tab") == Layout(na=[-99], text=["id"], delimiter="\t")
