"""Stored work continues on the site that it began on, although releases have corrected how files are read.

Readers are numbered, and `readers` holds the earlier ones. Elsewhere `legacy` is only handed on to `load_site`: it is
the number of an earlier reader, or 0 for today's.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxucb.storage.checkpoints import stored_job

_TODAY = 3


def legacy_mark(legacy: int) -> dict[str, int]:
    """What a job or a Seeker's header stores, for `legacy_of` to find."""
    return {"reader": int(legacy) or _TODAY}


def legacy_of(stored: Mapping[str, Any]) -> int:
    """Of a stored job or a Seeker's header."""
    if isinstance(reader := stored.get("reader"), int):
        return reader if reader in range(_TODAY) else 0
    return 1 if stored.get("format_version") == 1 or stored.get("legacy lattice") else 2


def legacy_in(folder: Path) -> int:
    """Of the work that a folder holds, if it holds any."""
    return legacy_of(job) if (job := stored_job(folder)) else 0
