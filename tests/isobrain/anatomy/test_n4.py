import ants
import numpy as np

from isobrain.anatomy.n4 import n4_bias_field
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Volume


def test_the_field_of_a_real_head_is_itks(data):
    head = load_volume(next(data.glob("ageing/sub-*/anat/*_T1w.nii.gz"))).data[::2, ::2, ::2]
    mask = head > head.mean()
    itks = ants.n4_bias_field_correction(
        ants.from_numpy(head.clip(min=1e-6)),
        ants.from_numpy(mask.astype(np.float32)),
        shrink_factor=1,
        convergence={"iters": [20] * 3, "tol": 0},
        return_bias_field=True,
    ).numpy()
    assert np.ptp(itks[mask]) > 0.1
    assert np.allclose(n4_bias_field(Volume(head, np.eye(4)), mask)[mask], itks[mask], rtol=1e-3)


def test_a_known_shading_of_two_tissues_is_found(random):
    tissues = random.choice([60.0, 100.0], (24, 24, 24)) + random.normal(0, 1, (24, 24, 24))
    shading = np.exp(np.linspace(-0.15, 0.15, 24))[:, None, None]
    field = n4_bias_field(Volume(tissues * shading, np.eye(4)), tissues > 0)
    assert np.log(field / shading).std() < 0.1 * np.log(shading).std()


def test_a_flat_image_has_a_flat_field():
    flat = Volume(np.full((6, 6, 6), 5.0), np.eye(4))
    assert np.allclose(n4_bias_field(flat, flat.data > 0), 1)
