import pytest

from isobrain.errors import DataError
from isobrain.expressions import parse_contrast

NAMES = ["face", "house", "2back", "go left", "a/b", "go"]


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("face - house", {"face": 1, "house": -1}),
        ("2back-(face+house)/2", {"2back": 1, "face": -0.5, "house": -0.5}),
        ("-2 * go left + 'a/b' + go", {"go left": -2, "a/b": 1, "go": 1}),
    ],
)
def test_names_match_as_typed(text, weights):
    assert parse_contrast(text, NAMES) == weights


@pytest.mark.parametrize(
    "text",
    [
        "",
        "faces",
        "face * house",
        "face + 1",
        "face / 0",
        "(face",
        "face - face",
        "print(1)",
        "(" * 999,
    ],
)
def test_anything_else_is_refused_with_the_known_names(text):
    with pytest.raises(DataError, match="'go left'"):
        parse_contrast(text, NAMES)
