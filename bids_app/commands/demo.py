"""The `isobrain-demo` command."""

import shlex
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bids_app.commands import app
from bids_app.commands.caches import use_private_caches
from bids_app.commands.guard import guarded
from bids_app.user import arguments as kind
from bids_app.user.errors import Exit, UserError

_MARKER = ".isobrain-demo"
_FEWEST_FOR_TWO_GROUPS = 8


def build_parser() -> kind.Parser:
    parser = kind.Parser(
        prog="isobrain-demo",
        description="Simulate a cohort, run both stages on it, and score the results.",
    )
    parser.add_argument(
        "output_dir", type=kind.path, metavar="OUTPUT_DIR", help="gets bids/, truth/ and results/"
    )
    people = kind.Number(int, "a whole number from 6 to 99", lambda count: 6 <= count <= 99)
    parser.add_argument("--people", type=people, default=10, metavar="N", help="default: 10")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    given = build_parser().parse_args(argv)
    use_private_caches()
    return guarded(lambda: _demonstrate(given.output_dir, given.people))


def _demonstrate(folder: Path, people: int) -> int:
    from bids_app.demo.scores import LEVEL_PERCENT, score

    raw, truth, results = (folder / name for name in ("bids", "truth", "results"))
    if any(path.exists() for path in (raw, truth, results)) and not (folder / _MARKER).exists():
        raise UserError(
            f"{folder} holds files that the demo would overwrite. Choose a new folder.", Exit.USAGE
        )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    print(f"Simulating {people} people in {raw}", flush=True)
    # A CPU that the simulation leaves idle compiles kernels. What fails there fails again below.
    compiling = [sys.executable, "-P", "-m", "bids_app.commands.kernels"]
    with subprocess.Popen(compiling, stderr=subprocess.DEVNULL):
        _simulate(raw, truth, people)
    stages = [
        ["participant", "--output-resolution", "3", "--effect-levels", f"{LEVEL_PERCENT}"],
        ["group", "--n-boot", "1000"],
    ]
    if people >= _FEWEST_FOR_TWO_GROUPS:
        comparison = ["--covariates", "group", "--group-contrast", "patient - control"]
        stages.append(["group", "--n-boot", "1000", "--maps", "fa_desc-tracts", *comparison])
    for stage in stages:
        arguments = [str(raw), str(results), *stage]
        print("\n$ isobrain", shlex.join(arguments), flush=True)
        if code := app.main(arguments):
            return code
    print("\nHow close to the truth (1 is best):")
    for name, value in score(results, truth).items():
        print(f"  {value:.3f}  {name}")
    print(f"\nOpen {results / 'group.html'}, and {results / 'sub-01.html'}")
    return Exit.OK


def _simulate(raw: Path, truth: Path, people: int) -> None:
    from threadpoolctl import threadpool_limits

    from bids_app.demo.cohort import write_dataset_files, write_participant
    from workflows.engine.resources import available_cpus

    first, *others = labels = [f"{number:02}" for number in range(1, people + 1)]
    write_dataset_files(raw, labels)
    write_participant(raw, truth, first)  # Alone, so that the shared images are made once.
    # BLAS's own threads would only spin on the cores that the pool needs.
    with threadpool_limits(1), ThreadPoolExecutor(min(available_cpus(), 4)) as pool:
        list(pool.map(partial(write_participant, raw, truth), others))


if __name__ == "__main__":
    sys.exit(main())
