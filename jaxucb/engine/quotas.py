"""The cores and memory that this process may use, within the limits of a container or a Slurm job."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def free_host_memory() -> int:
    used = psutil.Process().memory_info().rss
    limits = [limit - used for (limit,) in _limits("memory", ["memory.max"], ["memory.limit_in_bytes"])]
    return max(min([psutil.virtual_memory().available, *limits]), 0)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = _limits("cpu", ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas)])


def _limits(controller: str, version_2: list[str], version_1: list[str]) -> Iterator[list[int]]:
    """The numbers in those files, for each of the process's control groups and their ancestors that sets a limit."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else []:
        _, controllers, path = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        root, names = (_GROUPS / controller, version_1) if controllers else (_GROUPS, version_2)
        for group in (Path(path.lstrip("/")), *Path(path.lstrip("/")).parents):
            files = [root / group / name for name in names]
            if all(file.is_file() for file in files):
                words = [word for file in files for word in file.read_text().split()]
                if words and all(word.isdigit() for word in words):  # "max" and -1 mean no limit
                    yield [*map(int, words)]
