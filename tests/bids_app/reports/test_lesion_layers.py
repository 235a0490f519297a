"""Two visits' lesions and their change, in the participant's viewer."""

import numpy as np
import pytest

from bids_app.files.names import BidsName
from bids_app.files.records import Record, record_path
from bids_app.reports import write_report
from bids_app.viewing.lesions import lesions, place_of
from isobrain.images.volumes import Volume
from tests.bids_app.reports.browser import covered_or_cut, needs_chromium, opened, settled
from tests.datasets import save, write
from workflows.engine.findings import Findings, Picture, Table
from workflows.engine.packing import packed_image, unpacked
from workflows.engine.tables import table_text

SHAPE, AFFINE = (20, 20, 20), np.diag([2.0, 2, 2, 1])
COLUMNS = ["volume_ml", "location", "x", "y", "z", "standard_x", "name"]
OLD = [0.216, "deep", 8.0, 8.0, 8.0, -20.0, "Left Frontal White Matter"]
NEW = [0.216, "periventricular", 30.0, 26.0, 20.0, 20.0, "Right Parietal White Matter"]


def cubes(rows):
    mask = np.zeros(SHAPE)
    for row in rows:
        mask[tuple(slice(int(mm / 2) - 1, int(mm / 2) + 2) for mm in row[2:5])] = 1
    return mask


def publish(out, job, files, findings):
    name, files = BidsName.of(job), [path.relative_to(out).as_posix() for path in files]
    record = Record(job, job, "complete", findings, files=files, provenance={"inputs": {}})
    record.save(record_path(out, "sub-01", name))


def publish_visit(out, session, rows):
    stem, flair = f"sub-01/sub-01_ses-{session}", Volume(1 + cubes(rows), AFFINE)
    image = packed_image(flair, flair.with_data(flair.data > 0))
    write(out / f"{stem}_viewer.json", {"kind": "image", **image})
    files = [
        save(out / f"{stem}_label-L_mask.nii.gz", cubes(rows), AFFINE),
        write(out / f"{stem}_label-L_regions.tsv", table_text(COLUMNS, rows)),
    ]
    findings = Findings(
        tables=[Table("Largest lesions", COLUMNS, rows)],
        viewers=[Picture("FLAIR", "", f"{stem}_viewer.json")],
    )
    publish(out, f"sub-01_ses-{session}_lesions", files, findings)


@pytest.mark.slow
@needs_chromium
def test_each_visit_and_the_change_have_a_layer_to_which_their_rows_lead(tmp_path):
    publish_visit(tmp_path, "a", [OLD])
    publish_visit(tmp_path, "b", [NEW, OLD])
    stem = tmp_path / "sub-01/sub-01_ses-b_desc-change"
    write(stem.with_name(f"{stem.name}_dseg.json"), {"EarlierSession": "a"})
    courses = [["new", 0.216, 0, *NEW[2:5]], ["stable", 0, 0, *OLD[2:5]]]
    files = [
        save(stem.with_name(f"{stem.name}_dseg.nii.gz"), cubes([NEW]), AFFINE),
        write(
            stem.with_name(f"{stem.name}_regions.tsv"),
            table_text(["state", "gained_ml", "lost_ml", *"xyz"], courses),
        ),
    ]
    publish(tmp_path, "sub-01_ses-b_change", files, Findings())
    with opened(write_report(tmp_path, "sub-01"), "--disable-3d-apis") as page:
        assert page.inner_text("#layer-cursor") == (
            "At (8, 8, 8) mm in the FLAIR's scanner space · "
            "lesion 1: 0.22 mL, deep, centred in Left Frontal White Matter"
        )
        page.click("#anatomy td:text-is('new')")
        said = settled(page).inner_text("#layer-cursor")
        assert said.startswith("At (30, 26, 20) mm")
        assert said.endswith("Right Parietal White Matter · new or grown since session a")
        assert page.get_attribute("#layer-still", "aria-label").startswith(
            "sub-01: Lesions (session b), Change of lesions (session b) over FLAIR"
        )
        page.click("#record1 > summary")
        page.click("#record1 tbody tr")
        assert settled(page).input_value("#scene") == "FLAIR (session a)"
        assert covered_or_cut(page) == []


def test_a_ring_is_reached_on_itself_and_an_early_table_gives_its_side(tmp_path):
    mask = cubes([OLD])
    mask[4, 4, :] = 0
    table = write(tmp_path / "regions.tsv", table_text(COLUMNS[:-1], [OLD[:-1]]))
    layer = lesions(save(tmp_path / "mask.nii.gz", mask, AFFINE), table)
    assert mask.flat[layer.places[place_of(COLUMNS, OLD)]] == 1
    assert layer.names == ["lesion 1: 0.22 mL, deep, centred in the left side"]


def test_more_lesions_than_a_byte_can_number_keep_their_names(tmp_path):
    mask = np.zeros(SHAPE)
    mask[::2, ::2, ::5] = 1
    rows = [[0.008, "deep", *(2.0 * at), 1.0, f"Place {at}"] for at in np.argwhere(mask)]
    table = write(tmp_path / "regions.tsv", table_text(COLUMNS, rows))
    layer = lesions(save(tmp_path / "mask.nii.gz", mask, AFFINE), table)
    voxels = layer.packed(True)["voxels"]
    assert unpacked(voxels["packed"], voxels["kind"]).max() == len(rows) == 400
    assert layer.names[layer.labels.data[18, 2, 15] - 1].endswith("Place [18  2 15]")
