"""The `isobrain` command."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack

from bids_app.commands.caches import use_private_caches
from bids_app.commands.guard import guarded
from bids_app.commands.parser import parse_settings
from bids_app.settings import Settings
from workflows.engine.resources import available_cpus
from workflows.engine.workers import first_worker_started, importing


def main(argv: Sequence[str] | None = None) -> int:
    settings = parse_settings(argv)
    use_private_caches()
    # Without this folder Nipype reads no nipype.cfg, whose settings could give stale results.
    os.environ["NIPYPE_CONFIG_DIR"] = f"{os.devnull}/absent"
    atexit.register(gc.freeze)  # Python's last search for garbage takes a second.
    return guarded(lambda: _run(settings))


def _run(settings: Settings) -> int:
    cpus = settings.nprocs or available_cpus()
    runs_steps_here = not (settings.dry_run or settings.reports_only or settings.use_plugin)
    with ExitStack() as stack:
        if runs_steps_here and cpus > 1:
            is_group = settings.analysis_level == "group"
            steps = "workflows.confidence" if is_group else "workflows.anatomy"
            awaits_validator = not (is_group or settings.skip_bids_validation)
            stack.enter_context(first_worker_started(cpus, steps, with_templates=awaits_validator))
        with importing():  # Late, so that --help answers at once.
            from bids_app.run import run
        return run(settings)


if __name__ == "__main__":
    sys.exit(main())
