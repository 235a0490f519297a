"""Any input to one of our parsers gives a value or a clear error, and what we write reads back."""

import json
import math
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bids_app.files.names import BidsName, file_labels
from bids_app.files.numbers import read_numbers
from bids_app.files.table import read_table
from bids_app.reading.dates import read_date
from bids_app.user.errors import UserError
from isobrain.errors import DataError
from isobrain.expressions import parse_contrast
from isobrain.images.volumes import Volume
from isobrain.registration import itk_files
from isobrain.registration.transforms import Warp
from tests.bids_app.analyses.test_stats_models import contrast, model
from tests.datasets import planned, save, slab_dataset
from workflows.engine.tables import write_table

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def made_of(*pieces):
    """Text that comes near enough to a format to get past its first check."""
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=30).map("".join)


SEPARATORS = "\t", "\n", "\r\n", ",", ";", " ", '"', "#", "|"
NUMBERS = "0", "1", "1000", "-", ".", "1,5", "e", "e999", "nan", "inf", "n/a", "\N{MINUS SIGN}", "٣"
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])
FINITE = st.floats(-1e6, 1e6, allow_subnormal=False)
LABELS = st.text("abcXYZ019", min_size=1, max_size=6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@seeded
@given(made_of("onset", "duration", *SEPARATORS, *NUMBERS), ENCODINGS, st.binary(max_size=2))
def test_any_table_is_read_or_refused(folder, text, encoding, tail):
    (path := folder / "table.tsv").write_bytes(f"onset{text}".encode(encoding) + tail)
    with suppress(UserError):
        table = read_table(path, "onset")
        assert len(table.text("onset")) == len(table.lines)
        assert not any(map(math.isinf, table.numbers("onset")))


@seeded
@given(
    st.lists(
        st.tuples(
            FINITE | st.just(math.nan), st.from_regex(r'[a-z]([a-z ,;"]*[a-z"])?', fullmatch=True)
        )
    )
)
def test_our_tables_read_back(folder, rows):
    write_table(path := folder / "ours.tsv", ["onset", "name"], rows)
    table = read_table(path, "onset")
    assert table.text("name") == [name for _, name in rows]
    assert table.numbers("onset") == pytest.approx([row[0] for row in rows], rel=1e-4, nan_ok=True)


@seeded
@given(made_of("sub-", "run-", "_", "-", ".", "01", "bold", ".nii.gz", "/"))
def test_any_file_name_can_be_asked_about(text):
    name = BidsName.of(text)
    assert name.unpadded().unpadded() == name.unpadded()
    assert name.without("sub").get("sub") is None


@seeded
@given(
    st.dictionaries(st.sampled_from(["sub", "ses", "run", "space", "desc", "x"]), LABELS), LABELS
)
def test_our_names_read_back(entities, suffix):
    name = BidsName().with_entities(**entities).with_suffix(f"{suffix}.nii.gz")
    assert BidsName.of(str(name)) == name


@seeded
@given(st.sets(st.text("aAb é-_/2", max_size=4)))
def test_labels_never_collide(names):
    labels = file_labels(names).values()
    assert len({label.lower() for label in labels}) == len(names)
    assert all(label.isascii() and label.isalnum() for label in labels)


@seeded
@given(
    made_of("a", "go left", "2back", *"+-*/()'` ", "0", "2.5", "1e999", "1e-320"),
    st.sets(st.sampled_from(["a", "go left", "2back", "a-b", ""])),
)
def test_any_expression_is_read_or_refused(text, names):
    with suppress(DataError):
        weights = parse_contrast(text, sorted(names))
        assert set() < set(weights) <= names
        assert all(map(math.isfinite, weights.values()))


@seeded
@given(
    st.dictionaries(
        st.from_regex(r"[a-c2][a-c2 /-]{0,3}[a-c]", fullmatch=True), FINITE.filter(bool), min_size=1
    )
)
def test_written_weights_read_back(weights):
    text = " + ".join(f"({weight!r}) * '{name}'" for name, weight in weights.items())
    assert parse_contrast(text, list(weights)) == weights


@seeded
@given(made_of(*SEPARATORS, *NUMBERS), made_of(*SEPARATORS, *NUMBERS), st.integers(0, 21))
def test_any_gradient_files_are_read_or_refused(dwi_dataset, bvals, bvecs, kept):
    stem = dwi_dataset / "sub-01/dwi/sub-01_dwi"
    stem.with_suffix(".bval").write_text(
        "0 " + "1000 " * (6 if kept % 2 else 5) + bvals * (kept % 2 == 0)
    )
    numbers = np.random.default_rng(0).normal(size=(3, 7))
    rows = "\n".join(" ".join(map(str, row)) for row in numbers).split(" ")
    stem.with_suffix(".bvec").write_text(
        " ".join([*rows[:kept], *[bvecs][: kept < 19], *rows[kept + 1 :]])
    )
    (job,) = planned(dwi_dataset)
    assert job.graph or job.checks.problems or job.checks.warnings
    if job.graph:
        assert np.isfinite(job.graph.keywords["run"].gradients).all()


@pytest.fixture(scope="module")
def dwi_dataset(tmp_path_factory):
    root = slab_dataset(tmp_path_factory.mktemp("dwi"), ())
    save(root / "sub-01/dwi/sub-01_dwi.nii.gz", np.random.default_rng(0).random((4, 4, 4, 7)))
    return root


@seeded
@given(
    arrays(float, st.tuples(st.integers(1, 4), st.integers(1, 9)), elements=FINITE),
    st.sampled_from(" \t,"),
)
def test_gradient_files_read_back(folder, table, delimiter):
    np.savetxt(path := folder / "ours.bvec", table, "%.6f", delimiter)
    assert read_numbers(path) == pytest.approx(table, abs=1e-6)


def places_in(content, place=()):
    items = content.items() if isinstance(content, dict) else enumerate(content)
    for key, value in items:
        yield (*place, key)
        if isinstance(value, dict | list):
            yield from places_in(value, (*place, key))


SUBJECT = {"Level": "Subject", "Name": "s", "GroupBy": ["subject", "contrast"]}
SUBJECT |= {"Model": {"X": [1], "Type": "meta"}, "Contrasts": [contrast("m", [1], [1])]}
SOUND_MODEL = model(SUBJECT) | {"Edges": [{"Source": "run", "Destination": "s"}]}
SOUND_MODEL = json.loads(json.dumps(SOUND_MODEL))
WORDS = [
    "",
    "*",
    "[",
    "run",
    "Not",
    "Factor",
    "Scale",
    "Split",
    "Name",
    "Input",
    "Output",
    "trial_type",
    "onset",
]
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 2) | st.floats() | st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=5,
)


@pytest.fixture(scope="module")
def bold_dataset(tmp_path_factory):
    return slab_dataset(tmp_path_factory.mktemp("bold"))


@seeded
@given(st.sampled_from(list(places_in(SOUND_MODEL))), ANY_JSON)
def test_any_stats_model_is_planned_or_refused(bold_dataset, place, value):
    content = parent = json.loads(json.dumps(SOUND_MODEL))
    for key in place[:-1]:
        parent = parent[key]
    parent[place[-1]] = value
    (path := bold_dataset / "model.json").write_text(json.dumps(content))
    with suppress(UserError):
        (job,) = planned(bold_dataset, model=path)
        assert job.graph or job.checks.problems or job.checks.unused


@seeded
@given(made_of("Parameters: ", "FixedParameters: ", "1 0 0 ", "0 0 0", "\n", *NUMBERS))
def test_any_itk_file_is_read_or_refused(folder, text):
    (path := folder / "any.txt").write_text(text)
    with suppress(DataError):
        assert np.isfinite(itk_files.load_affine(path)).all()
    with pytest.raises(DataError, match=r"any\.txt"):
        itk_files.load_warp(path, path)


@settings(seeded, max_examples=25)
@given(
    arrays(float, (3, 4), elements=st.floats(-0.2, 0.2)),
    arrays(np.float32, (2, 3, 4, 3), elements=st.integers(-99, 99)),
)
def test_itk_files_read_back(folder, change, millimetres):
    affine = np.eye(4) + np.vstack([change, np.zeros(4)])
    itk_files.save_affine(affine, path := folder / "ours.txt")
    assert np.allclose(itk_files.load_affine(path), affine)
    field, paths = Volume(millimetres / 8, affine), (folder / "to.h5", folder / "from.h5")
    itk_files.save_warp(Warp(affine, field, field.with_data(-field.data)), *paths)
    warp = itk_files.load_warp(*paths)
    assert np.allclose([warp.affine, warp.forward.affine], affine)
    assert np.array_equal(warp.forward.data, field.data)
    assert np.array_equal(warp.backward.data, -field.data)


@seeded
@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d %b %Y, %I:%M:%S %p"]),
    made_of("2021", "Jan", "13", "99:99", *"/-.T: "),
)
def test_dates_read_back_and_other_text_is_none_or_a_date(time, form, text):
    assert read_date(time.strftime(form), day_first=True) == time.replace(microsecond=0)
    assert isinstance(read_date(text, day_first=False), datetime | None)
