"""Named arrays with a JSON header in one .npz file, which zip checksums protect. Nothing is pickled."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxucb.errors import InputError
from jaxucb.storage.atomic import replacing
from jaxucb.text import existing_file

DAMAGE = (ValueError, KeyError, EOFError, OSError, RuntimeError, SyntaxError, zipfile.BadZipFile, zlib.error)


def write_archive(path: Path, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    existing_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():
                raise ValueError("a checksum does not match")
        with np.load(path, allow_pickle=False) as archive:
            arrays = dict(archive)
        return json.loads(str(arrays.pop("header"))), arrays
    except DAMAGE as error:
        raise InputError(f"{path} is damaged, or was not written by jaxucb ({error}).") from None
