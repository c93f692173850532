"""locate."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxucb
from jaxucb.cli import options as o
from jaxucb.cli.folders import default_folder, vacant
from jaxucb.scenario.echo import length


def locate(
    log: Annotated[Path, Argument(help="CSV with the time, the place and the value of each reading.")],
    scenario: o.Source = "paper",
    sources: Annotated[int, Option(metavar="N", min=1, max=3, help="The most sources to look for.")] = 3,
    settings: o.Settings = None,
    out: o.Out = None,
    force: o.Force = False,
) -> None:
    """Find where the sources lie, how strong they are and how sure that is."""
    loaded = o.scenario_from(scenario, settings)
    out = out or default_folder("locate", loaded, log, sources)
    table, figure, regions = (vacant(out, f"sources.{ending}", force) for ending in ("csv", "png", "geojson"))
    found = jaxucb.locate(log, loaded, sources=sources, progress=True)
    from jaxucb.plots.style import save_figure
    from jaxucb.storage.sources import save_regions, save_sources

    save_sources(found.sources, table)
    save_figure(found.figure(), figure)
    if on_earth := "longitude" in found.sources:
        save_regions(found.sources, found.regions, regions)
    else:
        regions.unlink(missing_ok=True)  # it would be another log's
    print(found.notes[0])
    for source in found.sources.to_dict("records"):
        print("\n  ".join(_described(source)))
    print("background {:.5g} ({:.5g} to {:.5g})".format(*found.background))
    if len(found.sources):
        print("flow.scale {:.2f} ({:.2f} to {:.2f})".format(*found.flow_scale))
    print("Each range and radius has a probability of 90 %.", *found.notes[1:], sep="\n")
    print(f"Wrote {', '.join(path.name for path in (table, figure, regions)[: 2 + on_earth])} to {out}")


def _described(source: dict[str, Any]) -> Iterator[str]:
    def ranged(name: str, form: str, unit: str = "") -> str:
        return f"{source[name]:{form}}{unit} ({source[f'{name}_low']:{form}} to {source[f'{name}_high']:{form}})"

    if "longitude" in source:
        place = f"longitude {source['longitude']:.5f}, latitude {source['latitude']:.5f}"
    elif (source["x"], source["y"]) != (source["column"], source["row"]):
        place = f"x {source['x']:.7g}, y {source['y']:.7g}"
    else:
        place = f"row {source['row']:.2f}, column {source['column']:.2f}"
    radius = length(float(f"{source['radius_m']:.2g}")) if "radius_m" in source else f"{source['radius']:.2g} cells"
    yield f"source {source['source']}: within {radius} of {place}"
    strength = "rate" if "rate" in source else "amount"
    yield f"{strength} {ranged(strength, '.3g', ' ' + source['unit'])}"
    when = ranged("start_time", "%Y-%m-%d %H:%M", " UTC") if "start_time" in source else f"step {ranged('start', 'd')}"
    if strength == "amount":
        yield f"released at {when}"
    else:
        yield f"leaking since {when if source['start_high'] else 'before the start'}"
