"""The `isobrain-train` command."""

import sys
from collections.abc import Sequence

from bids_app.commands.caches import use_private_caches
from bids_app.commands.guard import guarded
from bids_app.user import arguments as kind


def build_parser() -> kind.Parser:
    parser = kind.Parser(
        prog="isobrain-train",
        description="Train a model on your own labels, cross-validated by person.",
    )
    parser.add_argument("analysis", choices=("tissue", "lesions"), help="what to train")
    parser.add_argument("bids_dir", type=kind.path, metavar="BIDS_DIR", help="the scans")
    parser.add_argument(
        "labels_dir",
        type=kind.path,
        metavar="LABELS_DIR",
        help="sub-*/anat with *_dseg.nii.gz (1 GM, 2 WM, 3 CSF) or *_label-L_mask.nii.gz, "
        "in the space of the T1w or the FLAIR",
    )
    parser.add_argument("model", type=kind.path, metavar="MODEL", help="the JSON file to write")
    parser.add_argument(
        "--participant-label",
        nargs="+",
        default=[],
        type=kind.label("sub"),
        metavar="LABEL",
        help="default: all with labels",
    )
    parser.add_argument(
        "--description", metavar="TEXT", help="of the data and who labelled them, for the card"
    )
    parser.add_argument("--nprocs", type=kind.count, metavar="N", help="CPUs (default: the job's)")
    parser.add_argument("--overwrite", action="store_true", help="replace MODEL if it exists")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    given = build_parser().parse_args(argv)
    use_private_caches()
    from bids_app.labelled.training import train_model

    return guarded(lambda: train_model(**vars(given)))


if __name__ == "__main__":
    sys.exit(main())
