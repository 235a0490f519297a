"""Running the commands of a page of the manual as they are printed."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

from bids_app.commands.parser import parse_settings
from bids_app.run import run

DOCS = Path(__file__).parents[3] / "docs"


def sections(page):
    """The arguments of each `isobrain` command, by the heading that it stands under."""
    text, commands = (DOCS / page).read_text().replace("\\\n", ""), {}
    for heading, body in re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", text, re.DOTALL | re.MULTILINE):
        commands[heading] = [*map(shlex.split, re.findall(r"^isobrain (.*)", body, re.MULTILINE))]
    return commands


def follow(commands, folder, *options):
    for words in commands:
        with chdir(folder):
            assert run(parse_settings([*words, *map(str, options)])) == 0
