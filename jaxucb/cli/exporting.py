"""export."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxucb
from jaxucb.errors import InputError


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
        from jaxucb.data.legacy.results import with_dates_and_degrees

        results = with_dates_and_degrees(results)
    policy = policy or str(results["policy"].values[0])
    tracks = track_table(results, policy, trial)
    save_tracks(tracks, to)
    undated = "" if "time" in tracks else ", without dates, which need flow.start and flow.step_seconds"
    print(f"Wrote the tracks of {policy} in trial {trial} to {to}{undated}")
