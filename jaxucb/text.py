"""The one place where users' paths are checked, and their text files decoded."""

import codecs
import glob
import os
import re
from pathlib import Path

from jaxucb.errors import InputError

# UTF-32 LE's mark starts with UTF-16 LE's, so it must be tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_path(given: object, name: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {type(given).__name__}.")
    return Path(given)


def matching_files(pattern: str) -> list[Path]:
    """The path itself if it exists, or else all that it matches. Folders that exist are taken literally."""
    if os.path.exists(pattern):
        return [Path(pattern)]
    folder = next(parent for parent in Path(pattern).absolute().parents if parent.exists())
    rest = str(Path(pattern).absolute().relative_to(folder))
    return [folder / name for name in sorted(glob.glob(rest, root_dir=folder, recursive=True))]


def existing_file(path: str | Path, max_bytes: float = float("inf")) -> Path:
    """`path`, once it is known to be a regular file of at most `max_bytes`."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} is not a file." if path.exists() else f"{path} does not exist.")
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(f"{path} has {size / 2**20:.1f} MiB. The limit is {max_bytes / 2**20:.0f} MiB.")
    return path


def read_text(path: str | Path, max_bytes: int, *, fallback: str | None = None, torn: bool = False) -> str:
    """The file's text with Unix line ends.

    `fallback` is the code page to assume for bytes that are not Unicode. Give one only where a wrong
    guess cannot change a result. A `torn` file may hold the zeros, or the part of a character, that a loss of
    power leaves. They spoil the line that they cut.
    """
    data = existing_file(path, max_bytes).read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
        text = data.decode(encoding, errors="replace")
        marked = encoding != "utf-8-sig" or data.startswith(codecs.BOM_UTF8)
        if not (torn and (marked or _is_mostly_whole(text))):
            text = data.decode(fallback, errors="replace")
    if torn:
        text = re.sub(r"\0+", "\ufffd", re.sub(r"(?<=[\r\n])\0+", "", text))
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _is_mostly_whole(text: str) -> bool:
    """Whether at least half of its characters beyond ASCII could be decoded. Those of a code page hardly ever can."""
    return len(re.findall(r"[^\0-\x7f\ufffd]", text)) >= text.count("\ufffd")
