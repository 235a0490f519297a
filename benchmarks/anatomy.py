"""The brain mask against BrainWeb's truth."""

import ants
import numpy as np

from benchmarks.brainweb import brainweb
from benchmarks.harness import print_table
from isobrain.anatomy import prepare_anatomy
from isobrain.images.volumes import Volume


def to_ants(volume: Volume) -> ants.ANTsImage:
    lps, spacing = np.diag([-1, -1, 1]) @ volume.affine[:3], volume.grid.spacing_mm
    return ants.from_numpy(
        volume.data.astype(np.float32), tuple(lps[:, 3]), tuple(spacing), lps[:, :3] / spacing
    )


if __name__ == "__main__":
    rows = []
    for size in ("3mm", "1mm"):
        head, labels = brainweb(size)
        mask = prepare_anatomy(head).mask.data
        rows.append(
            [
                size,
                f"{mask[np.isin(labels, (1, 2))].mean():.2%}",
                f"{(labels[mask] == 0).mean():.2%}",
            ]
        )
    print_table(["head", "GM and WM in the mask", "mask outside brain and CSF"], rows)
