"""Running the commands of a page of the manual as they are printed."""

import re
import shlex
from contextlib import chdir
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

from bids_app.commands.parser import parse_settings
from bids_app.run import run
from tests.datasets import save, write

DOCS = Path(__file__).parents[3] / "docs"
PEOPLE = 24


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


def cohort_from(out, patterns, folder, scale=lambda is_patient, name: 1):
    """Every other person is a patient. `scale` gives the factor on a person's file."""
    random, root = np.random.default_rng(0), folder / "cohort/bids"
    write(root / "dataset_description.json", {"Name": "x", "DatasetType": "derivative"})
    people = ["participant_id\tgroup\tage\tsex\tintracranial_ml"]
    for number in range(PEOPLE):
        label, is_patient = f"sub-{number}", number % 2
        age, size = random.integers(20, 80), random.normal(1400, 100)
        group, sex = ("control", "patient")[is_patient], "FM"[number // 2 % 2]
        people.append(f"{label}\t{group}\t{age}\t{sex}\t{size}")
        for path in (path for pattern in patterns for path in out.glob(f"sub-01/**/*{pattern}")):
            copy = root / str(path.relative_to(out)).replace("sub-01", label)
            factor = scale(is_patient, path.name)
            if path.suffix == ".tsv":
                table = pd.read_csv(path, sep="\t")
                for column in table.select_dtypes(float):
                    table[column] *= factor * random.normal(1, 0.03, len(table))
                write(copy, table.to_csv(sep="\t", index=False, na_rep="n/a"))
            elif path.suffix == ".gii":
                values = (image := nib.load(path)).darrays[0].data
                values *= factor * random.normal(1, 0.03, values.shape)
                write(copy, image.to_xml().decode())
            else:
                image = nib.load(path)
                noise = random.normal(1, 0.03, image.shape)
                save(copy, factor * noise * image.get_fdata(), image.affine)
    write(root / "participants.tsv", "\n".join(people))
    return root.parent
