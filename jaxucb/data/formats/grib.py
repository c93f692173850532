"""GRIB files. One that mixes kinds of level is no one Dataset, so the messages of one level are picked."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxucb.errors import InputError

Level = tuple[str, float]  # its kind and its value
_NEAR_GROUND = ("heightAboveGround", 10)
_VELOCITY = re.compile(r"\d*[uv]|[uv](curr|o)|ocu|ocv|uoe|von|\d*si|ws|\d*wdir")  # ecCodes' short names


def message_filters(path: Path, select: Mapping[str, Any], level: float | str) -> Iterator[dict[str, Any]]:
    """The keys of the messages to try in turn: all, those at the wanted level, and those near the ground."""
    yield {}
    levels = _levels(path)
    for kind, value in _wanted(path, levels, select, level):
        keys = {"typeOfLevel": kind, "level": value}
        yield keys
        if names := levels[kind, value]:  # other variables of that level may have other times
            yield keys | {"shortName": sorted(names)}


def _wanted(path: Path, levels: Mapping[Level, set[str]], select: Mapping[str, Any], level: float | str) -> list[Level]:
    """At most one level: that which the keys name, or else that near the ground, or the only one with velocities."""
    kinds = {key.lower(): value for key, value in select.items()}
    wanted = [one for one in levels if _is(kinds.get(one[0].lower()), one[1])]
    if not wanted and not isinstance(level, str):
        wanted = [one for one in levels if _is(level, one[1])]
    wanted = [one for one in wanted if levels[one]] or wanted
    moving = [one for one in levels if levels[one]]
    missed = not wanted and not isinstance(level, str) and len(moving) > 1
    if _NEAR_GROUND in wanted or (not wanted and not missed and _NEAR_GROUND in levels):
        wanted = [_NEAR_GROUND]
    elif not wanted and len(moving) == 1:
        wanted = moving
    if len(wanted) > 1 or (moving and not wanted):
        listing = ", ".join(f"{kind} = {value:g}" for kind, value in (wanted or moving)[:40])
        raise InputError(
            f"{path} has values at several levels: {listing}. Pick one with flow.level, or with its kind too, as in "
            "flow.select = { isobaricInhPa = 850 }."
        )
    return wanted


def _is(wanted: Any, value: float) -> bool:
    return isinstance(wanted, int | float) and wanted == value


def _levels(path: Path) -> dict[Level, set[str]]:
    """Each level of the file, with the names of its velocities."""
    import eccodes

    found: dict[Level, set[str]] = {}
    with path.open("rb") as stream, contextlib.suppress(eccodes.CodesInternalError):  # damage is reported on opening
        eccodes.codes_grib_multi_support_on()  # NCEP packs u and v into one message
        try:
            while (message := eccodes.codes_grib_new_from_file(stream)) is not None:
                kind, value, name = (eccodes.codes_get(message, key) for key in ("typeOfLevel", "level", "shortName"))
                eccodes.codes_release(message)
                found.setdefault((kind, value), set()).update([name] if _VELOCITY.fullmatch(name) else [])
        finally:
            eccodes.codes_grib_multi_support_reset_file(stream)
            eccodes.codes_grib_multi_support_off()
    return found
