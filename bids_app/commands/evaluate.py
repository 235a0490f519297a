"""The `isobrain-evaluate` command."""

import sys
from collections.abc import Sequence

from bids_app.commands.caches import use_private_caches
from bids_app.commands.guard import guarded
from bids_app.user import arguments as kind


def build_parser() -> kind.Parser:
    parser = kind.Parser(
        prog="isobrain-evaluate",
        description="Score segmentations against one or more raters. Prints a summary as TSV.",
    )
    parser.add_argument(
        "result",
        type=kind.path,
        metavar="RESULT",
        help="a label image, or a folder of sub-*/anat with dseg or label-L masks",
    )
    parser.add_argument(
        "raters", type=kind.path, nargs="+", metavar="RATER", help="likewise, one for each rater"
    )
    parser.add_argument(
        "--output",
        type=kind.path,
        metavar="FILE",
        help="a TSV for each case's scores against each rater",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    given = build_parser().parse_args(argv)
    use_private_caches()
    from bids_app.labelled.evaluation import evaluate

    return guarded(lambda: evaluate(**vars(given)))


if __name__ == "__main__":
    sys.exit(main())
