"""The files that a key names, of which only a few are open at a time."""

import functools
import re
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from jaxucb.data.conventions.adapters import ADAPTERS, Adapter
from jaxucb.data.conventions.levels import Choice
from jaxucb.data.formats.containers import open_data
from jaxucb.errors import InputError
from jaxucb.text import matching_files

_OPEN_AT_ONCE = 3  # u, v and the truth


def expand(paths: str | tuple[str, ...]) -> list[Path]:
    """A list keeps its order. A pattern's matches are sorted by name, with frame_9 before frame_10."""
    found = []
    for pattern in (paths,) if isinstance(paths, str) else paths:
        if not (matches := matching_files(pattern)):
            raise InputError(
                f"No file matches {pattern}." if re.search(r"[*?[]", pattern) else f"{pattern} does not exist."
            )
        found += sorted(matches, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
    return list(dict.fromkeys(found))


def companions(paths: list[Path]) -> list[Path]:
    """For each file the one beside it whose name has a v for a u, or a u for a v. Empty unless all have just one."""
    found = []
    for path in paths:
        swapped = path.name.translate(str.maketrans("uvUV", "vuVU"))
        names = {path.name[:at] + letter + path.name[at + 1 :] for at, letter in enumerate(swapped)} - {path.name}
        if len(others := [other for name in names if (other := path.with_name(name)).exists()]) != 1:
            return []
        found += others
    return found


class Files:
    """Opens files on demand, as normalised Datasets. Use it in `contextlib.closing`."""

    def __init__(self, choice: Choice | None = None, adapters: Sequence[Adapter] = ADAPTERS) -> None:
        """The `choice` decides a table's axes, and which messages of a GRIB file are read."""
        self._choice, self._adapters = choice or Choice(), adapters
        self._open = dict[Path, tuple[xr.Dataset, xr.Dataset]]()

    def __getitem__(self, path: Path) -> xr.Dataset:
        if path not in self._open:
            if len(self._open) == _OPEN_AT_ONCE:
                self._open.pop(next(iter(self._open)))[0].close()
            raw = open_data(path, self._choice.select, self._choice.level)
            try:
                self._open[path] = raw, functools.reduce(lambda dataset, adapt: adapt(dataset), self._adapters, raw)
            except InputError:
                raw.close()
                raise
        self._open[path] = self._open.pop(path)  # now the last to be closed
        return self._open[path][1]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][0].close()
