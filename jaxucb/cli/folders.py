"""Where a command writes."""

import contextlib
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path

from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, to_toml


def default_folder(command: str, scenario: Scenario, *choices: object) -> Path:
    """The same job gets the same folder, so repeating a command resumes it."""
    text = to_toml(scenario).replace('keep_out = ""\n', "")  # a zone that is not there does not move the folder
    return Path("out", f"{command}-{hashlib.sha256(repr((text, choices)).encode()).hexdigest()[:8]}")


def vacant(folder: Path, name: str, force: bool) -> Path:
    """The path of a file that is about to be made, checked before the work and not after it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. The output needs a folder.")
    if (folder / name).exists() and not force:
        raise InputError(f"{folder / name} exists. Choose another --out, or pass --force to replace it.")
    return folder / name


@contextlib.contextmanager
def resumable(folder: Path, force: bool) -> Iterator[None]:
    """After an interruption, say how to go on. A forced job replaces job.json only when it has work to store."""

    def written() -> int | None:
        return (folder / "job.json").stat().st_mtime_ns if (folder / "job.json").is_file() else None

    before = written()
    try:
        yield
    except KeyboardInterrupt:
        drop = " without --force" * (force and written() != before)
        print(f"Interrupted. The same command{drop} takes the job up again.", file=sys.stderr)
        raise
