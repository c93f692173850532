"""Which code is running: the package's version, and the state of its source files when it was imported."""

from pathlib import Path

__version__ = "1.2.0"


def source_files() -> dict[Path, tuple[int, int]]:
    """Each with the time of its last change and its size."""
    # An editor's lock file may be a link that leads nowhere.
    found = {path: path.stat() for path in sorted(Path(__file__).parent.rglob("*.py")) if path.is_file()}
    return {path: (status.st_mtime_ns, status.st_size) for path, status in found.items()}


IMPORTED = source_files()
