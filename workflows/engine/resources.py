"""The CPUs and memory that this job may use, which on a cluster are not the host's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


def available_cpus() -> int:
    limits = [
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ]
    limits += [math.ceil(int(quota) / int(period)) for quota, period in _cgroup_limits("cpu.max")]
    old_style = zip(
        _cgroup_limits("cpu.cfs_quota_us"), _cgroup_limits("cpu.cfs_period_us"), strict=False
    )
    limits += [math.ceil(int(quota) / int(period)) for (quota,), (period,) in old_style]
    if granted := os.environ.get("SLURM_CPUS_PER_TASK"):
        limits.append(int(granted))
    return max(1, min(limits))


def available_memory_gb() -> float:
    limits = [float(psutil.virtual_memory().total)]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [float(limit) for (limit,) in _cgroup_limits(name)]
    if granted_mb := _slurm_memory_mb():
        limits.append(granted_mb * 2**20)
    return 0.9 * min(limits) / 2**30


def _slurm_memory_mb() -> int:
    """SLURM states it in the way that it was asked for. 0 means all that the node has."""
    cpus = int(os.environ.get("SLURM_CPUS_ON_NODE") or available_cpus())
    for_each_cpu = int(os.environ.get("SLURM_MEM_PER_CPU") or 0)
    return int(os.environ.get("SLURM_MEM_PER_NODE") or 0) or cpus * for_each_cpu


def _cgroup_limits(name: str) -> Iterator[list[str]]:
    """The words of this limit in our control group and in each one above it, where it is set."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        _, controllers, group = line.split(":", 2)
        for folder in (Path(group), *Path(group).parents):
            path = _CGROUPS / controllers / folder.relative_to("/") / name
            if os.access(path, os.R_OK) and (words := path.read_text().split())[0].isdigit():
                yield words
