"""The first promise: a program written against a release keeps working.

The names of the outputs are held to it in the demo's test, which has the outputs.
"""

import json
import pickle
import pkgutil
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from isobrain.moved import MOVED
from tests.promises import interface

RELEASES = [path.parent for path in Path(__file__).parent.glob("*/names.json")]


def still_takes(released, now):
    """Every old call means the same: the old parameters lead, and new ones may be left out.

    One that had no default may gain one.
    """
    optional = all(
        "=" in parameter or parameter.startswith("*") for parameter in now[len(released) :]
    )
    same = all(
        new == old or new.startswith(f"{old.removesuffix('=<undefined>')}=")
        for old, new in zip(released, now, strict=False)
    )
    return same and optional and len(now) >= len(released)


def test_the_comparison_notices_a_break():
    assert still_takes(["a", "b=1"], ["a=0", "b=1", "c=2"])
    for now in (["a"], ["a", "c=1"], ["a", "b=2"], ["a", "b=1", "c"], ["b=1", "a"]):
        assert not still_takes(["a", "b=1"], now)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_takes_what_it_took(release):
    broken = []
    for name, released in json.loads((release / "names.json").read_text()).items():
        now = interface.outline(value := pkgutil.resolve_name(name))
        broken += [
            (name, member, signature, now.get(member))
            for member, signature in released.items()
            if member not in now
            or not still_takes(interface.in_todays_names(value, member, signature), now[member])
        ]
        broken += [(name, new) for new in now if now[new] == ["mandatory"] and new not in released]
    assert broken == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_flag_is_taken_as_it_was(release):
    now = interface.flags()
    for flag, (setting, count, choices) in json.loads((release / "flags.json").read_text()).items():
        assert now[flag][:2] == [setting, count], flag
        assert set(choices) <= set(now[flag][2]), flag


def test_old_paths_lead_to_the_very_same_objects():
    for old, homes in MOVED.items():
        for home in homes:
            members = vars(import_module(home)).items()
            defined = {
                k: v for k, v in members if k[0] != "_" and getattr(v, "__module__", "") == home
            }
            assert all(getattr(import_module(old), k) is v for k, v in defined.items()), old
    assert pickle.loads(b"cisobrain.volumes\nVolume\n.").__module__ == "isobrain.images.volumes"


def test_former_names_of_parameters_and_members_do_what_they_did():
    from isobrain.images.volumes import Volume
    from isobrain.lesions import LesionModel, PreparedFlair
    from isobrain.lesions.candidates import SecondLook
    from isobrain.registration.transforms import Warp

    image, shift = Volume(np.arange(27.0).reshape(3, 3, 3), np.eye(4)), np.eye(4) + np.eye(4, k=3)
    assert image.resampled(image.grid, pull=shift).data[0, 0, 0] == 9
    scan = PreparedFlair(image, image.data > 0, Warp.linear(pull=shift), pull=np.eye(4))
    assert replace(scan, pull=shift).pull is shift
    classifier = LesionModel.load().flair_alone
    assert isinstance(classifier.second_look, SecondLook)
    assert classifier._replace(sieve=None).prefilter is None


def test_a_steps_former_input_reaches_it():
    from workflows.engine.inputs import OwnAtlas
    from workflows.engine.traits import from_traits
    from workflows.tissue.steps import Parcellate

    atlases = [OwnAtlas("mine", "mine.nii", [1], ["all"], "")]
    files = dict.fromkeys(("labels", "t1w", "to_standard", "to_native"), __file__)
    given = from_traits(Parcellate.Given, Parcellate(own_atlases=atlases, **files).inputs)
    assert given.custom_atlases == Parcellate.Given(own_atlases=atlases, **files).own_atlases
    assert given.custom_atlases == atlases


def test_a_fresh_program_reaches_old_modules_in_every_way():
    program = (
        "import isobrain; isobrain.volumes.Volume\n"
        "from isobrain import nifti; import isobrain.template as old\n"
        "assert old is isobrain.images.template and old.__name__ == 'isobrain.images.template'\n"
        "from bids_app.errors import *; Exit"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
