"""The CPU time that a container allows, which may be far less than the cores that it sees."""

import math
from contextlib import suppress
from pathlib import Path


def cpu_quota(groups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    """In cores: the tightest limit of this process's control groups and of those above them."""
    places = {"/"}
    with suppress(OSError):
        lines = (line.split(":", 2) for line in membership.read_text().splitlines())
        places |= {line[2] for line in lines if line[2:] and (not line[1] or "cpu" in line[1].split(","))}
    within = {folder.relative_to("/") for place in map(Path, places) for folder in (place, *place.parents)}
    roots = groups, groups / "cpu", groups / "cpu,cpuacct"
    return min(_limit(root / folder) for root in roots for folder in within)


def _limit(folder: Path) -> float:
    # Versions 2 and 1 of control groups. No limit is "max" in one, and −1 in the other.
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):
            quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            return quota / period if quota > 0 else math.inf
    return math.inf
