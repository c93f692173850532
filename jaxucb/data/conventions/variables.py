"""Which variables of some files are meant: a flow's two, or the one of a mask, a field or a truth."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import xarray as xr

from jaxucb.data.conventions.files import Files, companions, expand
from jaxucb.data.conventions.levels import Choice
from jaxucb.data.conventions.pairs import find_pairs, may_be_velocity
from jaxucb.data.conventions.series import Catalogue, Series, catalogue
from jaxucb.data.names import PLAIN, REMARKS, UNNAMED, axis_role
from jaxucb.errors import InputError
from jaxucb.scenario.sections import Flow

_MASK_COLUMNS = ("land", "water", "sea", "mask", "is_land", "is_water")

Search = Callable[[list[Path]], Catalogue]


def find_velocities(flow: Flow, files: Files) -> tuple[Series, Series, str]:
    if bool(flow.u) != bool(flow.v):
        raise InputError("Set both flow.u and flow.v, or neither.")

    def wanted(array: xr.DataArray) -> bool:
        name = str(array.name)
        if flow.u:
            return name.lower() in (flow.u.lower(), flow.v.lower())
        return name == UNNAMED or may_be_velocity(name, array.attrs)

    choice = Choice(flow.level, flow.select, strict=True)

    def search(paths: list[Path]) -> Catalogue:
        return catalogue(files, paths, wanted, choice)

    first = second = search(expand(flow.path))
    if flow.v_path:
        second = search(expand(flow.v_path))
    elif isinstance(flow.path, tuple) and len(flow.path) == len(first.paths) == 2:
        only_order_tells = flow.u == flow.v if flow.u else list(first.names) == [UNNAMED]
        if only_order_tells:
            first, second = (search([path]) for path in first.paths)
    if flow.u:
        return _named(flow, first, second, search)
    if list(first.names) == list(second.names) == [UNNAMED]:
        return *_matrices(first, second), first.label
    return _recognised(flow, first, second, search)


def _named(flow: Flow, first: Catalogue, second: Catalogue, search: Search) -> tuple[Series, Series, str]:
    """flow.u and flow.v. Where the files hold only one, the other may be in the files beside them."""
    if first is second and len(first.pieces) == 1 and (beside := companions(first.paths)):
        other = search(beside)
        if other.pieces and other.pieces.keys() != first.pieces.keys():
            has_u = next(iter(first.pieces)).lower() == flow.u.lower()
            first, second = (first, other) if has_u else (other, first)
    return first.series(first.named(flow.u, "flow.u")), second.series(second.named(flow.v, "flow.v")), first.label


def _recognised(flow: Flow, first: Catalogue, second: Catalogue, search: Search) -> tuple[Series, Series, str]:
    """The one pair whose names are those of a velocity, in these files or with those beside them."""
    if first is second and first.pieces and not _pairs(flow, first, first) and (beside := companions(first.paths)):
        second = search(beside)
    for one, other in ((first, second), (second, first)):
        found = _pairs(flow, one, other)
        if len(found) > 1:
            options = "; ".join(" and ".join(pair) for pair in found)
            raise InputError(f"{first.label} has several velocities ({options}). Set flow.u and flow.v.")
        if found:
            return one.series(found[0][0]), other.series(found[0][1]), first.label
    raise InputError(
        f"No velocities were found in {first.label}, which has: {', '.join(first.names) or 'no gridded variable'}. "
        "If two of those are its components, name them with flow.u and flow.v. Give flow.v_path if v is in other files."
    )


def _pairs(flow: Flow, of_u: Catalogue, of_v: Catalogue) -> list[tuple[str, str]]:
    """Where a level or a selection is asked for, the variables that have it count first."""
    having = [{name: one.attributes[name] for name in one.pieces if one.readable(name)} for one in (of_u, of_v)]
    asked = flow.select or not isinstance(flow.level, str)
    return (find_pairs(*having) if asked else []) or find_pairs(of_u.attributes, of_v.attributes)


def _matrices(first: Catalogue, second: Catalogue) -> tuple[Series, Series]:
    u = first.series(UNNAMED)
    if first is not second:
        return u, second.series(UNNAMED)
    if u.first.along is None or len(u.frames) != 2 * len(first.paths):
        raise InputError(f"{first.label} holds one matrix. If that is u, give the file of v as flow.v_path.")
    clock = u.clock and replace(u.clock, values=u.clock.values[: len(first.paths)])  # each file stacks u on v
    return replace(u, clock=clock, frames=u.frames[::2]), replace(u, clock=clock, frames=u.frames[1::2])


def find_scalar(
    files: Files, paths: str | tuple[str, ...], variable: str, key: str, choice: Choice | None = None
) -> tuple[Series, str]:
    """With no `variable`, the only one that is no coordinate, leaving out velocities, remarks and masks."""

    def wanted(array: xr.DataArray) -> bool:
        if variable:
            return str(array.name).lower() == variable.lower()
        return axis_role(array) is None

    found = catalogue(files, expand(paths), wanted, choice or Choice(advise=False))
    names = [found.named(variable, key)] if variable else [name for name in found.pieces if name in found.names]
    names = [name for name in names if not may_be_velocity(name, found.attributes[name])] or names
    if key == "grid.mask_variable" and len(names) > 1 and PLAIN in files[found.paths[0]].attrs:
        names = [name for name in names if name in _MASK_COLUMNS] or names
    names = [name for name in names if name == "value" or REMARKS not in found.attributes[name]] or names
    if key != "grid.mask_variable":
        names = [name for name in names if "mask" not in name.lower()] or names
    if len(names) != 1:
        listing = ", ".join(names or found.names) or "no gridded variable"
        raise InputError(f"{found.label} holds {listing}. Set {key} to the one to use.")
    return found.series(names[0]), found.label
