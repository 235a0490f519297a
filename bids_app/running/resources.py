"""The CPUs, the memory and the Nipype plugin with which a run may work."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from bids_app.files.text import read_text
from bids_app.user.errors import Exit, UserError
from isobrain.renamed import formerly
from workflows.engine import runner
from workflows.engine.resources import available_cpus, available_memory_gb

# Few steps gain from more, and memory grows with each.
_MOST_THREADS = 8


@formerly("Means")
@dataclass(frozen=True)
class Resources:
    """The flags that say so. What is None is taken from the job."""

    nprocs: int | None = None
    omp_nthreads: int | None = None
    memory_gb: float | None = None
    use_plugin: Path | None = None


def threads_per_step(resources: Resources, participants: int) -> int:
    """Whole participants run side by side better than the threads of one step do."""
    cpus = resources.nprocs or available_cpus()
    share = min(max(1, cpus // participants), _MOST_THREADS)
    return min(cpus, resources.omp_nthreads or share)


def read_plugin(resources: Resources) -> tuple[str, dict[str, Any]]:
    """The plugin and its arguments. Flags win over the file, and it over what the job has."""
    plugin, in_file = (
        _read_plugin_file(resources.use_plugin) if resources.use_plugin else ("MultiProc", {})
    )
    available = {"n_procs": available_cpus(), "memory_gb": available_memory_gb()}
    available["most_threads"] = resources.omp_nthreads or _MOST_THREADS
    flags = {"n_procs": resources.nprocs, "memory_gb": resources.memory_gb}
    return plugin, available | in_file | {key: value for key, value in flags.items() if value}


def _read_plugin_file(path: Path) -> tuple[str, dict[str, Any]]:
    try:
        chosen = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise UserError(f"{path} is not valid YAML: {error}", Exit.USAGE) from error
    known, chosen = runner.supported_plugins(), chosen if isinstance(chosen, dict) else {}
    arguments = chosen.get("plugin_args") or {}
    if chosen.get("plugin") not in known or not isinstance(arguments, dict):
        raise UserError(
            f"{path} must give `plugin` ({', '.join(known)}), "
            "and may give a mapping of `plugin_args`.",
            Exit.USAGE,
        )
    if (submit := runner.SUBMIT_COMMANDS.get(chosen["plugin"])) and not shutil.which(submit):
        raise UserError(
            f"{path} names {chosen['plugin']}, but {submit} is not on the PATH. Run from the "
            "cluster's login node and outside any container, or leave out --use-plugin.",
            Exit.USAGE,
        )
    for key in {"n_procs", "memory_gb"} & set(arguments):
        if not isinstance(arguments[key], int | float) or arguments[key] <= 0:
            raise UserError(f"{path}: {key} must be a number above 0, without quotes.", Exit.USAGE)
    return chosen["plugin"], arguments
