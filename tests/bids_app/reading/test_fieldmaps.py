"""Each way in which BIDS ties a field to a series, and each fault in its sidecars."""

import shutil

import numpy as np
import pytest

from isobrain.images.nifti import load_volume
from tests.datasets import load, planned, run, said, save, slab_dataset, slab_series, write

FUNC, FMAP = "sub-01/func/sub-01_task-t", "sub-01/fmap/sub-01"
TIMED = {"PhaseEncodingDirection": "j-", "TotalReadoutTime": 0.04}
OPPOSITE = TIMED | {"PhaseEncodingDirection": "j"}
MINE = {"IntendedFor": "func/sub-01_task-t_bold.nii.gz"}
URI = {"IntendedFor": [f"bids::{FUNC}_bold.nii.gz"]}
ECHOES = {"EchoTime1": 0.005, "EchoTime2": 0.0075}
PHASEDIFF = {"phasediff": ECHOES | MINE, "magnitude1": {}}


def job_with(root, series, maps, **settings):
    write(slab_dataset(root) / f"{FUNC}_bold.json", series)
    for ending, sidecar in maps.items():
        save(root / f"{FMAP}_{ending}.nii.gz", slab_series()[..., 0])
        write(root / f"{FMAP}_{ending}.json", sidecar)
    (job,) = planned(root, **settings)
    correction = job.graph.keywords["task"].runs[0].correction
    assert ("run0_unwarp" in job.build("job").list_node_names()) == bool(correction)
    return correction, said([job])


@pytest.mark.parametrize(
    ("series", "maps", "kind", "scale"),
    [
        (TIMED, PHASEDIFF, "phasediff", 0.0025),
        (TIMED, {"fieldmap": URI | {"Units": "rad/s"}, "magnitude": {}}, "hz", 0.5 / np.pi),
        (
            TIMED,
            {"phase1": URI | {"EchoTime": 0.004}, "phase2": {"EchoTime": 0.007}, "magnitude1": {}},
            "phases",
            0.003,
        ),
        (TIMED, {"dir-PA_epi": OPPOSITE | MINE}, "pair", 1),
        (
            {
                "PhaseEncodingDirection": "j-",
                "EffectiveEchoSpacing": 0.04 / 19,
                "B0FieldSource": ["b"],
            },
            PHASEDIFF
            | {
                "dir-A_epi": TIMED | {"B0FieldIdentifier": "b"},
                "dir-B_epi": OPPOSITE | {"B0FieldIdentifier": "b"},
            },
            "pair",
            1,
        ),
    ],
)
def test_each_form_is_found(tmp_path, series, maps, kind, scale):
    correction, told = job_with(tmp_path, series, maps)
    assert correction, told
    assert (correction.source.kind, correction.source.scale) == (kind, pytest.approx(scale))
    assert np.allclose(correction.mm_per_hz, (0, -0.12, 0))


@pytest.mark.parametrize(
    ("series", "maps", "named"),
    [
        (TIMED, {}, "no field map"),
        (TIMED, PHASEDIFF | {"phasediff": ECHOES}, "IntendedFor"),
        ({"PhaseEncodingDirection": "j"}, PHASEDIFF, "no TotalReadoutTime"),
        ({"TotalReadoutTime": 0.04}, PHASEDIFF, "PhaseEncodingDirection is missing"),
        (TIMED | {"TotalReadoutTime": 40}, PHASEDIFF, "TotalReadoutTime is 40"),
        (TIMED | {"EffectiveEchoSpacing": 0.001}, PHASEDIFF, "but EffectiveEchoSpacing gives"),
        (TIMED | {"B0FieldSource": "lost"}, PHASEDIFF, "B0FieldSource is lost"),
        (TIMED, PHASEDIFF | {"phasediff": MINE}, "no EchoTime2"),
        (TIMED, {"phasediff": ECHOES | MINE}, "lacks its magnitude1"),
        (TIMED, {"fieldmap": MINE, "magnitude": {}}, "Units is missing"),
        (TIMED, {"dir-PA_epi": TIMED | MINE}, "opposite values"),
    ],
)
def test_what_is_missing_or_contradicts_is_named(tmp_path, series, maps, named):
    correction, told = job_with(tmp_path, series, maps)
    assert correction is None
    assert named in told
    assert "distortion was not corrected" in told


def test_field_maps_can_be_ignored(tmp_path):
    correction, told = job_with(tmp_path, TIMED, PHASEDIFF, ignore=("fieldmaps",))
    assert correction is None
    assert "--ignore fieldmaps" in told


@pytest.mark.extended
def test_a_real_heads_two_fields_agree_and_its_directions_join(data, tmp_path):
    raw, out = tmp_path / "raw", tmp_path / "out"
    shutil.copytree(
        data / "distortion", raw, copy_function=shutil.copyfile, ignore=lambda *_: ["anat"]
    )
    write(raw / "task-fa_events.tsv", "onset\tduration\ttrial_type\n2\t5\ta\n")
    quick = (
        "--confounds",
        "none",
        "--dummy-scans",
        0,
        "--output-resolution",
        4,
        "--skip-bids-validation",
    )
    run(raw, out, "participant", "--pool", "dir", *quick)
    pair, echoes = (
        load_volume(out / f"sub-01/fmap/sub-01_{task}desc-preproc_fieldmap.nii.gz")
        for task in ("", "task-fa_")
    )
    echoes = echoes.resampled(pair.grid, outside=np.nan).data
    brain = (load(out, "*/dwi/*brain_mask.nii.gz") > 0) & np.isfinite(echoes)
    assert np.corrcoef(pair.data[brain], echoes[brain])[0, 1] > 0.85
    series, bvals = (
        load(out, "*/dwi/*preproc_dwi.nii.gz"),
        np.loadtxt(next(out.glob("*/dwi/*.bval"))),
    )
    assert np.corrcoef(series[brain][:, bvals == 0].T)[0, 1] > 0.95
    assert (out / "sub-01.html").read_text().count("flips between") == 2


B1 = {"acq-anat_TB1TFL": MINE}
ONLY_OPPOSITE = {"dir-PA_epi": OPPOSITE | {"B0FieldIdentifier": "pair"}}


@pytest.mark.parametrize(
    ("series", "maps", "used", "named"),
    [
        (TIMED, B1 | {"dir-PA_epi": OPPOSITE | MINE}, "dir-PA_epi", ""),
        (
            TIMED | {"B0FieldSource": ["broken", "pair"]},
            ONLY_OPPOSITE | {"phasediff": {"B0FieldIdentifier": "broken"}},
            "dir-PA_epi",
            "passed over",
        ),
        (
            TIMED | {"B0FieldSource": "b"},
            {"acq-a_phasediff": ECHOES | {"B0FieldIdentifier": "b"}}
            | {"acq-b_magnitude1": {"B0FieldIdentifier": "b"}},
            "acq-b_magnitude1",
            "",
        ),
        (
            TIMED | {"ShimSetting": [100, 200]},
            {"dir-PA_epi": OPPOSITE | MINE | {"ShimSetting": [100, 260]}},
            "dir-PA_epi",
            "differ in ShimSetting",
        ),
    ],
)
def test_the_field_map_that_suits_is_chosen(tmp_path, series, maps, used, named):
    correction, told = job_with(tmp_path, series, maps)
    assert f"sub-01_{used}.nii.gz" in [path.name for path in correction.source.images]
    assert named in told


def test_each_run_is_paired_with_the_opposite_of_its_own_number(tmp_path):
    stems = [f"{FUNC}_dir-{way}_run-{number}" for way in ("AP", "PA") for number in (1, 2)]
    for stem in stems:
        write(tmp_path / f"{stem}_bold.json", TIMED if "AP" in stem else OPPOSITE)
    (job,) = planned(slab_dataset(tmp_path, stems))
    pairs = [run.correction.source.images for run in job.graph.keywords["task"].runs]
    assert [len({path.name.partition("run-")[2] for path in pair}) for pair in pairs] == [1] * 4
