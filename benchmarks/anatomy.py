"""Anatomy beside ANTsPy's default N4 and SyN, and the brain mask against BrainWeb's truth."""

import ants
import numpy as np

from benchmarks.brainweb import brainweb
from benchmarks.harness import print_table, timed
from isobrain.anatomy import prepare_anatomy
from isobrain.images.template import template, template_mask
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array


def to_ants(volume: Volume) -> ants.ANTsImage:
    lps, spacing = np.diag([-1, -1, 1]) @ volume.affine[:3], volume.grid.spacing_mm
    return ants.from_numpy(
        volume.data.astype(np.float32), tuple(lps[:, 3]), tuple(spacing), lps[:, :3] / spacing
    )


def n4_and_syn(head: Volume, mask: Array) -> Array:
    """The peer is handed our brain mask, without which it cannot match a skull-less template."""
    brain = ants.n4_bias_field_correction(to_ants(head)) * to_ants(head.with_data(mask))
    return ants.registration(to_ants(template()), brain, "SyN")["warpedmovout"].numpy()


def correlation(warped: Array) -> float:
    inside = template_mask().data
    return float(np.corrcoef(warped[inside], template().data[inside])[0, 1])


if __name__ == "__main__":
    rows = []
    for size in ("3mm", "1mm"):
        head, labels = brainweb(size)
        anatomy, own_s = timed(lambda head=head: prepare_anatomy(head))
        mask = anatomy.mask.data
        rows.append(
            [
                size,
                f"{mask[np.isin(labels, (1, 2))].mean():.2%}",
                f"{(labels[mask] == 0).mean():.2%}",
            ]
        )
    print_table(["head", "GM and WM in the mask", "mask outside brain and CSF"], rows)
    peer, peer_s = timed(lambda: n4_and_syn(head, mask))
    own = anatomy.warp.to_standard(
        head.with_data(anatomy.corrected.data * mask), template().grid
    ).data
    print_table(
        ["1 mm head", "seconds", "share of the peer's time", "correlation with the template"],
        [
            ["isobrain", own_s, own_s / peer_s, correlation(own)],
            ["N4 and SyN", peer_s, 1, correlation(peer)],
        ],
    )
