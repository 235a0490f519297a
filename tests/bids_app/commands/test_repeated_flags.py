import pytest

from bids_app.commands.parser import build_parser, parse_settings
from bids_app.user.arguments import Repeatable

FLAGS = [
    action for action in build_parser()._actions if action.option_strings and action.nargs != 0
]
VALUES = [("a", "b"), ("0.2", "0.3"), ("2", "3"), ("2G", "3G"), ("a=a", "b=b")]


def two_values(action):
    for pair in [tuple(action.choices)[:2]] if action.choices else VALUES:
        try:
            [(action.type or str)(value) for value in pair]
        except Exception:
            continue
        return pair
    raise AssertionError(f"no values suit {action.dest}")


@pytest.mark.parametrize("action", FLAGS, ids=lambda action: action.option_strings[0])
def test_a_repeated_flag_adds_or_is_refused(action, capsys):
    flag, count = action.option_strings[0], 2 if action.nargs == 2 else 1
    first, second = ([flag, *[value] * count] for value in two_values(action))

    def parsed(*words):
        return vars(build_parser().parse_args(["in", "out", "group", *words]))[action.dest]

    if action.nargs == "+":
        assert parsed(*first, *second) == parsed(*first) + parsed(*second)
        return
    assert parsed(*first, *first) == parsed(*first)
    if isinstance(action, Repeatable):
        assert parsed(*first, *second) == (first[1], second[1])
        return
    with pytest.raises(SystemExit):
        parsed(*first, *second)
    assert f"{flag} was given twice" in capsys.readouterr().err


def test_smoothing_and_density_smoothing_are_no_repeat():
    words = ["in", "out", "group", "--smoothing", "4", "--density-smoothing", "6"]
    assert parse_settings(words).density_smoothing == 6
