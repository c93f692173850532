"""inspect."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxucb.cli import options as o
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario
from jaxucb.scenario.conversion import with_plain_scale
from jaxucb.world.site import Site


def inspect(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="A flow's files or patterns, in any number.")],
    settings: o.Settings = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
    picture: Annotated[Path | None, Option("--plot", metavar="PNG", help="Draw the flow on its lattice.")] = None,
) -> None:
    """Show what is understood of a flow's files, and check that they can be run."""
    if picture and picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot needs a name that ends in .png, .pdf or .svg, not {picture}.")
    path = files[0] if len(files) == 1 else files
    scenario = load_scenario("paper", {"flow.kind": "file", "flow.path": path, **o.overrides(settings)})
    from jaxucb.data.inspection import inspect_flow
    from jaxucb.data.lattice.timeline import OutrunError
    from jaxucb.data.sites import site_notes

    found = inspect_flow(with_plain_scale(scenario).flow)
    figures, units = found.figures, found.speed_units
    if not as_json:  # before the run's checks, since it helps to answer their refusals
        rows, columns = figures["shape"]
        print(*found.notes, sep="\n")
        print(f"shape: {rows} rows x {columns} columns, {figures['masked_fraction']:.1%} masked")
        print(f"speed at the first time: mean {figures['mean_speed']:.4f}, max {figures['max_speed']:.4f} {units}")
        print(f"mean velocity: u {figures['mean_u']:.4f}, v {figures['mean_v']:.4f} {units}", flush=True)
    notes = []
    try:
        site = _runnable_site(scenario)
    except OutrunError as error:  # where the step is chosen and the run's length is still open, say how long it may be
        if scenario.flow.step_seconds == "auto" or "run.steps" in o.overrides(settings) or error.steps < 1:
            raise
        scenario = load_scenario(scenario, {"run.steps": error.steps})
        site, notes = _runnable_site(scenario), [f"length: at this step, run.steps can be at most {error.steps}"]
    if picture:
        from jaxucb.plots.maps import flow_figure
        from jaxucb.plots.style import save_figure

        save_figure(flow_figure(site, files[0].name), picture)
    if as_json:
        print(json.dumps(figures))
    else:
        notes = [note for note in (*site_notes(scenario, site), *notes) if note not in found.notes]
        print("\nFor a run:", *notes, sep="\n")


def _runnable_site(scenario: Scenario) -> Site:
    """The site, once the flow and the team have been built on it as a run builds them."""
    from jaxucb.data.sites import load_site, resolve

    site = load_site(scenario)
    scenario = resolve(scenario, site)
    import jax.numpy as jnp

    from jaxucb.world.grid import Grid
    from jaxucb.world.motion import build_motion
    from jaxucb.world.transport import build_transport

    build_transport(scenario, site)
    build_motion(scenario, site, Grid(jnp.asarray(site.water)), tabulate=False)
    return site
