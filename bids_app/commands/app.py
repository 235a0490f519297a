"""The `isobrain` command."""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from bids_app.commands.caches import use_private_caches
from bids_app.commands.guard import guarded
from bids_app.commands.parser import parse_settings
from bids_app.settings import Settings
from workflows.engine.resources import available_cpus
from workflows.engine.workers import first_worker_started


def main(argv: Sequence[str] | None = None) -> int:
    settings = parse_settings(argv)
    use_private_caches()
    # Without this folder Nipype reads no nipype.cfg, whose settings could give stale results.
    os.environ["NIPYPE_CONFIG_DIR"] = f"{os.devnull}/absent"
    return guarded(lambda: _run(settings))


def _run(settings: Settings) -> int:
    cpus = settings.nprocs or available_cpus()
    runs_steps_here = not (settings.dry_run or settings.reports_only or settings.use_plugin)
    with ExitStack() as stack:
        if runs_steps_here and cpus > 1:
            steps = "confidence" if settings.analysis_level == "group" else "anatomy"
            stack.enter_context(first_worker_started(cpus, f"workflows.{steps}"))
        from bids_app.run import run  # Late, so that --help answers at once.

        return run(settings)


if __name__ == "__main__":
    sys.exit(main())
