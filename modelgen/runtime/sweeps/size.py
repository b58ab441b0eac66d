"""Refuses a sweep that cannot fit, before any memory is taken."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from modelgen.runtime import arguments, limits
from modelgen.runtime.errors import LimitError
from modelgen.runtime.model.compiled import CompiledModel

_BOOKKEEPING = 4  # numbers for each run
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_REMEDY = "Use fewer values or a coarser grid, or split it into several sweeps."


def _numbers_per_run(model: CompiledModel, lists: Mapping[str, Any]) -> int:
    return len(model.parameters) + model.size + len(lists) + _BOOKKEEPING


def count_runs(model: CompiledModel, lists: Mapping[str, Any], grid: bool) -> int:
    lengths = [arguments.length(values) for values in lists.values()]
    runs = math.prod(max(length, 1) for length in lengths) if grid else max(lengths)
    if runs > (most := limits.OUTPUT_VALUES // _numbers_per_run(model, lists)):
        raise LimitError(
            f"The sweep has {runs:,} runs; the limit for {model.name} is {most:,}. {_REMEDY}"
        )
    return runs


def check_memory(model: CompiledModel, lists: Mapping[str, Any], runs: int, outputs: int) -> None:
    """The system grants memory that it lacks, and kills the process hours later when it is used."""
    needed = 8 * (outputs + runs * _numbers_per_run(model, lists))
    if needed > _memory():
        raise LimitError(
            f"The sweep needs {needed / 1e9:.2g} GB, and this process can have "
            f"{_memory() / 1e9:.2g} GB. {_REMEDY}"
        )


@cache
def _memory() -> float:
    """The least of the machine's, its container's and the process's limit, in bytes."""
    sizes = []
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(file).read_text()))
    with suppress(ImportError, ValueError, OSError):  # Windows refuses what it cannot give
        import resource

        sizes.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min((size for size in sizes if size > 0), default=math.inf)
