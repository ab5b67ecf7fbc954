"""How many workers there is room for, in the cores and the memory that this process has been given."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import joblib

_MOST_WORKERS = 8
# A process that has loaded PyTorch and trains the default CNN holds about 0.9 GB.
_BYTES_A_WORKER = 1 << 30
# Slurm's, PBS's, Grid Engine's and LSF's. A job that is not bound to its cores sees all of the node's.
_ALLOCATED_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def default_workers() -> int:
    """One a core, as far as the memory goes. A launcher of several jobs gives each its share in OMP_NUM_THREADS."""
    cores = [*_numbers(*_ALLOCATED_CORES, "OMP_NUM_THREADS"), joblib.cpu_count(), _MOST_WORKERS]
    fitting = [size // _BYTES_A_WORKER for size in (*_slurm_bytes(), *_system_bytes())]
    return max(1, min(cores + fitting))


def _numbers(*variables: str) -> list[int]:
    """Of those that are set. To Slurm, 0 means no limit."""
    values = (os.environ.get(name, "").partition(",")[0].strip() for name in variables)
    return [int(value) for value in values if value.isdecimal() and int(value)]


def _slurm_bytes() -> list[int]:
    cores = min(_numbers(*_ALLOCATED_CORES), default=1)
    megabytes = [*_numbers("SLURM_MEM_PER_NODE"), *(cores * each for each in _numbers("SLURM_MEM_PER_CPU"))]
    return [size << 20 for size in megabytes]


@cache
def _system_bytes(root: Path = Path("/")) -> tuple[int, ...]:
    """The free memory, and every limit on it. It is read once, since our own workers then take their part."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):  # Windows does not say.
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    sizes += [int(kilobytes) << 10 for kilobytes in re.findall(r"MemAvailable:\s*(\d+)", _text(root / "proc/meminfo"))]
    return (*sizes, *(int(text) for file in _limit_files(root) if (text := _text(file).strip()).isdecimal()))


def _limit_files(root: Path) -> Iterator[Path]:
    """A container's or a job's limit may be set on its own control group, or on any above it."""
    for version_one, group in re.findall(r"^\d+:(memory|):/(.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE):
        for folder in (Path(group), *Path(group).parents):
            name = "memory.limit_in_bytes" if version_one else "memory.max"
            yield root / "sys/fs/cgroup" / version_one / folder / name


def _text(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(encoding="utf-8")
    return ""
