"""plot and animate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxucb
from jaxucb.cli import options as o
from jaxucb.cli.folders import default_folder
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, ScenarioLike, from_toml
from jaxucb.scenario.loading import PATH_KEYS, Results


def plot(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder with results.nc.")],
    format: Annotated[str, Option(metavar="png|pdf|svg|tex", help="Of the figure. tex is a LaTeX table.")] = "png",
) -> None:
    """Redraw the figure and tables from stored results."""
    from jaxucb.cli.output import report
    from jaxucb.plots.style import FORMATS

    if (ending := format.lower().lstrip(".")) not in (formats := (*FORMATS, "tex")):
        raise InputError(f"--format must be one of {', '.join(formats)}, not {format}.")
    report(jaxucb.load_results(folder), folder if folder.is_dir() else folder.parent, ending)


def animate(
    scenario: Annotated[
        str, Argument(metavar="[SCENARIO|DIR]", help="A scenario, or a folder with results.nc.")
    ] = "paper",
    policy: Annotated[str | None, Option(metavar="NAME", help="By default ducb, or the folder's first policy.")] = None,
    settings: o.Settings = None,
    steps: o.Steps = None,
    seed: o.Seed = None,
    trial: Annotated[int, Option(min=0, max=2**31 - 1, help="Which trial to show.")] = 0,
    frames: Annotated[int, Option(min=1, max=1000, help="Frames in the GIF.")] = 40,
    credit: Annotated[str, Option(metavar="TEXT", help="A data credit for the title.")] = "",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Output folder. By default the results' own, or one under out/.")
    ] = None,
) -> None:
    """Draw one trial as animation.gif and snapshots.png."""
    source: ScenarioLike = scenario
    results, legacy = None, 0
    if (Path(scenario) / "results.nc").is_file():
        from jaxucb.data.legacy import legacy_in

        source = results = jaxucb.load_results(scenario)
        out, legacy = out or Path(scenario), legacy_in(Path(scenario))
        changed = set(o.overrides(settings, steps=steps, seed=seed))
        policy = _stored_policy(source, scenario, policy, changed, legacy)
    loaded = o.scenario_from(source, settings, steps=steps, seed=seed)
    from jaxucb.plots.animation import save_gif, snapshot_figure
    from jaxucb.plots.film import record_film
    from jaxucb.plots.style import save_figure
    from jaxucb.policies import find_policy
    from jaxucb.policies.options import check_options

    # A stored job's options may be those of its other policies, and have been checked.
    checked = {} if results is None else jaxucb.load_scenario(results).policy.options
    typed = {name: value for name, value in loaded.policy.options.items() if checked.get(name) != value}
    out = out or default_folder("animate", loaded, policy, trial)
    policy = policy or "ducb"
    check_options(typed, [find_policy(policy).policy])
    if results is not None:
        _warn_if_revised(results, loaded, policy, scenario)
    film = record_film(loaded, policy, trial, frames, progress=True, legacy=legacy)
    save_figure(snapshot_figure(film, credit), out / "snapshots.png")
    save_gif(film, out / "animation.gif", credit)
    print(f"Wrote {out / 'animation.gif'} and {out / 'snapshots.png'}")


def _warn_if_revised(results: Results, scenario: Scenario, policy: str, folder: str) -> None:
    """The trial is run again, so it is the stored one only while jaxucb computes the same."""
    from jaxucb.jobs.revisions import Use, warn_if_revised

    for kind in results.attrs["filter"].split(", "):
        warn_if_revised(results.attrs, Use(scenario, kind, [policy]), folder)


def _stored_policy(results: Results, folder: str, policy: str | None, changed: set[str], legacy: int) -> str:
    """The policy to show, once it is clear that the stored job can be run again as it was."""
    from jaxucb.jobs.identity import data_digest
    from jaxucb.jobs.points import Axis, make_points
    from jaxucb.storage.manifests import Job

    job = Job.of_results(results.attrs)
    for changes in job.sweep.values():
        if not changed & {key for one in changes for key in one}:
            raise InputError(f"{folder} holds a sweep. Pick a point with --set {next(iter(changes[0]))}=VALUE.")
    if changed.isdisjoint(PATH_KEYS):
        axes = [Axis(name, changes, changes) for name, changes in job.sweep.items()]
        points = make_points(from_toml(job.scenario), axes, 1, legacy)
        if job.data_files != data_digest(point.site for point in points):
            raise InputError(f"The data files have changed since {folder} was made, so its trials cannot be shown.")
    stored, origin = next(iter(job.policies.items()))
    if policy is None and origin != "built-in":
        raise InputError(f"{folder} was run with your own policy {stored}. Name it with --policy module:name.")
    return policy or stored
