import inspect

import pytest

from scripts.api_reference import api_page, parsed, public_modules, public_objects
from tests.bids_app.commands.manual import DOCS

PUBLIC = {
    name: value for module in public_modules() for name, value in public_objects(module).items()
}


def test_the_page_is_current():
    assert (DOCS / "api.md").read_text() == api_page(), "run `make docs`"


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_and_result_is_documented(name):
    value, described = PUBLIC[name], parsed(PUBLIC[name])
    assert described.short_description
    if inspect.isclass(value) and issubclass(value, Exception):
        return
    documented = [word for entry in described.params for word in entry.arg_name.split(", ")]
    expected = list(inspect.signature(value).parameters)
    assert [word for word in documented if not word.endswith("_")] == expected
    assert inspect.isclass(value) or described.returns
