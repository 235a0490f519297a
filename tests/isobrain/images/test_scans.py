"""Values that conversion or the scanner spoiled, beside odd ones that are right as they are."""

import base64
import tempfile
import warnings
import zlib

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage

from isobrain.bold.timing import volumes_with_signal
from isobrain.errors import DataError, DataWarning
from isobrain.fascicles.parts import join_parts
from isobrain.images.scans import load_head, load_scan
from isobrain.images.volumes import Volume
from isobrain.maps.gifti import open_gifti
from isobrain.registration.linear import register_linear
from isobrain.simulation.diffusion import scheme


@pytest.fixture
def head(random):
    """From 0 to 1, and 0 around it."""
    texture = ndimage.gaussian_filter(random.normal(size=(30, 30, 30)), 1.5)
    return np.pad((texture - texture.min()) / np.ptp(texture), 5)


def stored(path, values, slope=None):
    image = nib.Nifti1Image(values, np.eye(4), dtype=values.dtype)
    image.header.set_slope_inter(slope, 0 if slope else None)
    image.to_filename(path := path / "scan.nii")
    return path


@pytest.mark.parametrize("brightest", [36_000, 65_535, 90_000])
@pytest.mark.parametrize(("kind", "slope"), [(np.int16, None), (np.int16, 0.37), ("f4", None)])
def test_wrapped_values_are_mended(tmp_path, head, brightest, kind, slope):
    true = (head * brightest).clip(max=65_535).astype(np.uint16)
    with pytest.warns(DataWarning, match=r"scan\.nii .* wrapped around"):
        read = load_head(stored(tmp_path, true.view(np.int16).astype(kind), slope))
    assert np.allclose(read.data, true * (slope or 1), atol=0.01)


@pytest.mark.parametrize(
    "signed",
    [
        lambda head: (head - head.mean()) * 32_000,
        lambda head: np.where(head > 0, 64_000 * (head - 0.5), 0),
        lambda head: np.where(head > 0, 30_000 * head, -32_768),
        lambda head: 65_535 * head - 32_768,
    ],
)
def test_truly_signed_values_stay(tmp_path, head, signed):
    values = signed(head).astype(np.int16)
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(load_scan(stored(tmp_path, values)).data[..., 0], values)


@pytest.mark.parametrize("noise_level", [0.03, 1.0])
def test_noise_volumes_are_found_at_either_end_however_bright(head, random, noise_level):
    series = head[..., None] + random.normal(0, 0.02, (*head.shape, 30))
    with warnings.catch_warnings(action="error"):
        assert volumes_with_signal(series, "run") == slice(0, 30)
    series[..., [0, 9, -2, -1]] = random.rayleigh(noise_level, (*head.shape, 4))
    with pytest.warns(DataWarning, match="only noise") as caught:
        assert volumes_with_signal(series, "run") == slice(1, 28)
    assert "Volume(s) 9 of run" in str(caught[-1].message)


def test_diffusion_parts_join_at_one_gain_without_their_noise_volumes(head, random):
    table = scheme(12, (1000,), 2)[np.r_[0, 2:8, 1, 8:14, 0, 0]]
    whole = (head[..., None] * np.where(table.weighted, 0.4, 1)).astype(np.float32)
    whole[..., -2:] = random.rayleigh(0.01, (*head.shape, 2))
    first = Volume(whole[..., :7], np.eye(4))
    second = Volume(2 * whole[..., 7:], np.eye(4)).reoriented_like(np.diag([-1.0, 1, 1, 1]))
    with pytest.warns(DataWarning, match="only noise|2.00 times as bright"):
        joined, gradients, _ = join_parts([first, second], range(16), table)
    assert np.allclose(joined.data, whole[..., :14], atol=1e-4)
    assert np.array_equal(gradients.bvals, table.bvals[:14])


@pytest.mark.parametrize(("claimed", "held"), [(2**33, 10), (10, 2**24)])
def test_gifti_is_measured_before_it_is_loaded(tmp_path, claimed, held):
    payload = base64.b64encode(zlib.compress(bytes(4 * held))).decode()
    (path := tmp_path / "big.func.gii").write_text(
        f'<GIFTI Version="1.0"><DataArray Dimensionality="1" Dim0="{claimed}" '
        f'Encoding="GZipBase64Binary"><Data>{payload}</Data></DataArray></GIFTI>'
    )
    with pytest.raises(DataError, match=r"big\.func\.gii.*limits"):
        open_gifti(path)


def test_registration_works_in_the_temporary_folder_of_a_pbs_array(tmp_path, monkeypatch, head):
    fixed, shift = Volume(head.astype(np.float32), np.diag([3.0, 3, 3, 1])), np.eye(4)
    shift[0, 3] = 2
    (folder := tmp_path / "12[3].pbs,a b").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    moving = Volume(fixed.data, shift @ fixed.affine)
    transform = register_linear(fixed, head > 0, moving, np.eye(4), "Rigid", (30,))
    assert np.allclose(transform, shift, atol=0.3)
