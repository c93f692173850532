"""export."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import jaxucb
from jaxucb.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder with results.nc.")],
    to: Annotated[Path, Option(metavar="FILE", help="A name that ends in .geojson or .csv.")],
    trial: Annotated[int, Option(min=0, help="Which trial to write.")] = 0,
    policy: Annotated[str | None, Option(metavar="NAME", help="By default the folder's first policy.")] = None,
) -> None:
    """Write one trial's tracks, with their times, for a GIS or a spreadsheet."""
    if to.suffix.lower() not in (".geojson", ".json", ".csv") or to.is_dir():
        raise InputError(f"--to needs a file whose name ends in .geojson or .csv, not {to}.")
    from jaxucb.storage.checkpoints import OWN_NAMES
    from jaxucb.storage.tracks import save_tracks, track_table

    if to.name in OWN_NAMES and to.with_name("results.nc").exists():
        raise InputError(f"{to} belongs to the job in that folder. Choose another name.")
    results = jaxucb.load_results(folder)
    if results.attrs["format_version"] == 1:
        results = _located(results)
    policy = policy or str(results["policy"].values[0])
    tracks = track_table(results, policy, trial)
    save_tracks(tracks, to)
    undated = "" if "time" in tracks else ", without dates, which need flow.start and flow.step_seconds"
    print(f"Wrote the tracks of {policy} in trial {trial} to {to}{undated}")


def _located(results: "xr.Dataset") -> "xr.Dataset":
    """Version 1 stored no dates or true longitudes. Its files have them, and without those its x and y may do."""
    import contextlib

    import numpy as np

    from jaxucb.data.conventions.geometry import wrapped
    from jaxucb.data.formats.dates import iso_date
    from jaxucb.data.sites import load_site

    if "x" not in results.coords:
        return results
    scenario, x, y = jaxucb.load_scenario(results), results["x"].values, results["y"].values
    start, degrees = None, (wrapped(x), y) if results["x"].attrs.get("units") == "degrees" else None
    with contextlib.suppress(InputError):
        start = iso_date(str(scenario.flow.start), "flow.start")
    with contextlib.suppress(InputError):
        site = load_site(scenario, legacy=1)
        if site.x.size == x.size and np.allclose([site.x.ravel(), site.y.ravel()], [x, y], equal_nan=True):
            start, degrees = site.start, site.geographic
    if degrees:
        results = results.assign_coords(longitude=("cell", degrees[0].ravel()), latitude=("cell", degrees[1].ravel()))
    one_start = {"flow.start", "flow.path"}.isdisjoint(results.dims)
    return results.assign_coords(start_time=start) if start and one_start else results
