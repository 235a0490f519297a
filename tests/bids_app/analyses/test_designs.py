"""Pairs, joint bands, densities and regional tables, through the command."""

import json

import numpy as np
import pytest
from scipy import ndimage

from isobrain.confidence import confidence_band
from tests.datasets import load, rows, run, save, write

pytestmark = pytest.mark.slow
SPACE = "space-MNI152NLin2009aSym"


def study(root):
    write(root / "dataset_description.json", {"Name": "x", "DatasetType": "derivative"})
    return root


def sidecar(folder, pattern):
    (path,) = folder.glob(pattern)
    return json.loads(path.read_text())


def test_heat_surely_exceeds_warmth_in_the_insula(data, tmp_path):
    run(data / "pain", tmp_path, "group", "--paired", "heat - warmth")
    largest = rows(tmp_path, "group/*heatMinusWarmth*regions.tsv")[0]
    assert (largest["set"], largest["threshold"]) == ("inner", "0")
    assert "Insula" in largest["name"]
    # A max-t permutation test finds about 60 voxels.
    assert 30 < (load(tmp_path, "group/*heatMinusWarmth*lower_statmap.nii.gz") > 0).sum() < 100
    assert "Heat minus warmth is surely above 0 in" in (tmp_path / "group.html").read_text()


def test_group_by_time_jointly_over_two_contrasts(tmp_path, random):
    root, ill = study(tmp_path / "maps"), np.arange(25) % 2
    change = random.normal(0, 0.2, (25, 2, 6, 6, 6))
    change[ill == 1, 0, :3] += 2
    change[ill == 1, 1, :, :3] += 2
    for person, effect in enumerate(change, start=1):
        before = random.normal(0, 9, effect.shape)
        for session, maps in ((1, before), (2, before + effect))[: 1 + (person < 25)]:
            stem = f"sub-{person}/ses-{session}/func/sub-{person}_ses-{session}_{SPACE}"
            for contrast, values in zip("ab", maps, strict=True):
                save(root / f"{stem}_contrast-{contrast}_stat-effect_statmap.nii.gz", values)
    people = "".join(
        f"sub-{n}\t{('well', 'ill')[is_ill]}\n" for n, is_ill in enumerate(ill, start=1)
    )
    write(root / "participants.tsv", f"participant_id\tgroup\n{people}")
    asked = ["--paired", "ses[2] - ses[1]", "--group-contrast", "ill - well", "--joint"]
    assert "lack ses-2: sub-25" in run(root, tmp_path / "out", "group", *asked, "--thresholds", 1)
    group, used = tmp_path / "out/group", change[:24, 0]
    truth = used[ill[:24] == 1].mean(axis=0) - used[ill[:24] == 0].mean(axis=0)
    assert np.allclose(load(group, "ses-2Minus1*contrast-a*effect*.nii.gz"), truth, atol=1e-4)
    first, second = (sidecar(group, f"*contrast-{contrast}*lower*.json") for contrast in "ab")
    assert first["Quantile"] == second["Quantile"]
    assert first["PairedWeights"] == {"ses-2": 1, "ses-1": -1}
    both = load(group, "*desc-jointThreshold1_dseg.nii.gz") == 3
    assert both[:3, :3].all()
    assert both.sum() == both[:3, :3].size


def test_density_is_smoothed_and_masked_and_its_regions_get_a_band(tmp_path, random):
    root, ages = study(tmp_path / "maps"), np.linspace(20, 80, 24)
    maps = np.zeros((24, 20, 12, 12))
    maps[:, :10] = random.normal(0.9, 0.05, (24, 10, 12, 12)) - 0.005 * ages[:, None, None, None]
    volumes = random.normal(5, 0.1, (24, 3)) * [1, 1, 0] - np.outer(ages, [0.02, 0, 0])
    for person, (density, regional) in enumerate(zip(maps, volumes, strict=True), start=1):
        stem = f"sub-{person:02}/anat/sub-{person:02}"
        for tissue in ("GM", "WM"):
            save(root / f"{stem}_{SPACE}_label-{tissue}_density.nii.gz", density)
        table = "".join(
            f"{n}\t{name}\t{regional[n]}\n" for n, name in enumerate(["Old", "Same", "None"])
        )
        write(root / f"{stem}_seg-own_volumes.tsv", f"index\tname\tvolume_ml\n{table}")
    people = "".join(f"sub-{n:02}\t{age}\n" for n, age in enumerate(ages, start=1))
    write(root / "participants.tsv", f"participant_id\tage\n{people}")
    run(root, tmp_path / "out", "group", "--group-contrast", "age")
    group = tmp_path / "out/group"
    assert sidecar(group, "*density*lower*.json")["Parameters"]["smoothing_mm"] == 8
    smooth = ndimage.gaussian_filter1d(maps.mean(axis=(0, 2, 3)), 8 / 2.355 / 3)
    assert np.array_equal(load(group, "*analysed_mask.nii.gz")[:, 5, 5] > 0, smooth > 0.2)
    assert (load(group, "*desc-thresholdMinus0_dseg.nii.gz")[:9] == 3).all()
    old, same, none = rows(group, "seg-own*band.tsv")
    assert float(old["lower"]) < -0.02 < float(old["upper"]) < 0
    assert float(same["lower"]) < 0 < float(same["upper"])
    assert (none["estimate"], none["lower"]) == ("0", "n/a")
    page = (tmp_path / "out/group.html").read_text()
    assert "Grey-matter density surely falls with age in" in page
    assert "in a linear model of age)" in page
    assert "surely falls with age in 1 of 3 regions: old." in page

    asked = ["--maps", "WM", "--smoothing", 0, "--effect-size", "cohens-d"]
    run(root, tmp_path / "d", "group", *asked)
    band = confidence_band(maps[:, :10].astype(np.float32), effect_size="cohens-d")
    lower = load(tmp_path / "d/group", "*lower*.nii.gz")
    assert np.allclose(lower[:10], band.lower, rtol=1e-4)
