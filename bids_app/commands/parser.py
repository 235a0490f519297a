"""The flags of `isobrain`. Each analysis adds its own."""

import argparse
from collections.abc import Sequence

from bids_app.analyses import all_analyses, confidence
from bids_app.commands.descriptor import PrintDescriptor
from bids_app.settings import Settings
from bids_app.user import arguments as kind
from bids_app.user.flags import Checked, add_flags
from isobrain import __version__


def build_parser() -> kind.Parser:
    parser = kind.Parser(
        prog="isobrain",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description="Where in the brain, and how sure? Regions for each participant, "
        "and simultaneous confidence regions for the group.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument(
        "bids_dir", type=kind.path, metavar="BIDS_DIR", help="the dataset, which is only read"
    )
    parser.add_argument(
        "output_dir", type=kind.path, metavar="OUTPUT_DIR", help="where results and reports go"
    )
    parser.add_argument("analysis_level", choices=("participant", "group"), help="the stage to run")
    parser.add_argument("--version", action="version", version=f"isobrain {__version__}")
    parser.add_argument(
        "--bids-exec-spec",
        action=PrintDescriptor,
        nargs=0,
        help="print the Boutiques descriptor and exit",
    )
    _add_choosing(parser.add_argument_group("choosing the data"))
    _add_running(parser.add_argument_group("running"))
    for analysis in all_analyses():
        add_flags(parser.add_argument_group(analysis.name), analysis.flags)
    add_flags(parser.add_argument_group("group"), confidence.Flags)
    return parser


def parse_settings(argv: Sequence[str] | None = None) -> Settings:
    parser = build_parser()
    given = vars(parser.parse_args(argv))
    for key, values in given.items():
        if isinstance(values, list):  # By their spelling, since -0 equals 0.
            given[key] = tuple({repr(value): value for value in values}.values())
    settings = Settings.of(given)
    for flags in (*(analysis.flags for analysis in all_analyses()), confidence.Flags):
        chosen: object = settings.part(flags)
        if isinstance(chosen, Checked) and (fault := chosen.conflict()):
            parser.error(fault)
    return settings


def _add_choosing(group: argparse._ArgumentGroup) -> None:
    for flags, entity, what in (
        (("--participant-label", "--participant_label"), "sub", "participants"),
        (("--session-label", "--session_label"), "ses", "sessions"),
        (("--task-id",), "task", "tasks"),
    ):
        group.add_argument(
            *flags,
            nargs="+",
            action="extend",
            type=kind.label(entity),
            metavar="LABEL",
            help=f"only these {what} (default: all)",
        )
    group.add_argument(
        "--bids-filter-file",
        type=kind.path,
        metavar="FILE",
        help='JSON that narrows each kind of scan, as in {"t1w": {"acquisition": "mprage"}}',
    )
    group.add_argument(
        "--derivatives",
        nargs="+",
        action="extend",
        type=kind.path,
        metavar="DIR",
        help="results of fMRIPrep, sMRIPrep or QSIPrep, "
        "or your own brain masks; for the group, more maps",
    )
    group.add_argument(
        "--edits",
        type=kind.path,
        metavar="DIR",
        help="corrected lesion masks and T1w brain masks, named as ours are, to use in their place",
    )
    group.add_argument(
        "--analyses",
        nargs="+",
        action="extend",
        choices=[analysis.name for analysis in all_analyses()],
        help="only these (default: all that the data allow)",
    )
    group.add_argument(
        "--pool",
        nargs="+",
        action="extend",
        type=kind.short_entity,
        choices=("acq", "ce", "rec", "dir", "run", "ses"),
        help="BOLD or diffusion scans that differ only in these entities are one analysis; "
        "for the group, a person's maps that do are averaged",
    )
    group.add_argument(
        "--ignore",
        nargs="+",
        action="extend",
        choices=("fieldmaps", "slicetiming"),
        help="leave out these corrections of raw scans",
    )


def _add_running(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--nprocs",
        "--n_cpus",
        "--n-cpus",
        type=kind.count,
        metavar="N",
        help="CPUs in all (default: the job's)",
    )
    group.add_argument(
        "--omp-nthreads",
        type=kind.count,
        metavar="N",
        help="most threads for one step (default: up to 8: a participant's share of the CPUs, "
        "or all while no other step can run)",
    )
    group.add_argument(
        "--mem",
        dest="memory_gb",
        type=kind.memory_gb,
        metavar="SIZE",
        help="memory with a unit, as in 8G (default: 90%% of the job's)",
    )
    group.add_argument(
        "--mem_mb",
        "--mem-mb",
        dest="memory_gb",
        type=kind.megabytes_as_gb,
        metavar="MB",
        help="the same, in megabytes",
    )
    group.add_argument(
        "--work-dir",
        "-w",
        type=kind.path,
        metavar="DIR",
        help="keep the cache of steps here (default: OUTPUT_DIR/.work, emptied as analyses finish)",
    )
    group.add_argument(
        "--use-plugin",
        type=kind.path,
        metavar="FILE",
        help="YAML with a Nipype `plugin` and its `plugin_args`",
    )
    group.add_argument(
        "--random-seed",
        type=kind.whole,
        metavar="N",
        help=f"for registration and the bootstrap (default: {Settings.random_seed})",
    )
    group.add_argument(
        "--output-space",
        metavar="NAME",
        help="a TemplateFlow template for the results, such as MNI152NLin2009cAsym "
        "(default: MNI152NLin2009aSym, which is built in)",
    )
    group.add_argument(
        "--atlas",
        nargs="+",
        action="extend",
        type=kind.path,
        metavar="FILE",
        help="a dseg in MNI space, with a TSV of index and name beside it, to use besides ours",
    )
    group.add_argument(
        "--output-resolution",
        type=kind.Number(float, "between 1 and 6", lambda mm: 1 <= mm <= 6),
        metavar="MM",
        help=f"voxel size in standard space (default: {Settings.output_resolution:g})",
    )
    group.add_argument(
        "--skip-bids-validation",
        "--skip_bids_validator",
        "--skip_bids_validation",
        action="store_true",
        help="do not run the BIDS validator",
    )
    group.add_argument(
        "--dry-run",
        action="store_true",
        help="check the input and list the work, but write nothing",
    )
    group.add_argument(
        "--reports-only",
        action="store_true",
        help="only make the reports again, from earlier results",
    )
    group.add_argument(
        "-v", "--verbose", action="count", help="show each step; twice, show the whole log"
    )
