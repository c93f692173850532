"""tune and fit."""

import shutil
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jaxucb
from jaxucb.cli import options as o
from jaxucb.cli.folders import default_folder, resumable, vacant
from jaxucb.scenario import value_of

_VAGUE = 0.3  # relative standard error above which a fitted value is flagged


def tune(
    scenario: o.Source = "paper",
    key: Annotated[list[str] | None, Option(metavar="KEY", help="Another continuous key to tune.")] = None,
    policy: o.OnePolicy = "ducb",
    settings: o.Settings = None,
    trials: o.Trials = None,
    steps: o.Steps = None,
    seed: o.Seed = None,
    iterations: Annotated[int, Option(min=1, help="Steps of the optimiser.")] = 10,
    pairs: Annotated[int, Option(min=1, help="Pairs of trials in each step.")] = 14,
    out: o.Out = None,
    force: o.Force = False,
    max_memory: o.Memory = None,
    device: o.Device = None,
) -> None:
    """Optimise the beta schedule, report on a held-out seed, and write tuned.toml."""
    loaded = o.scenario_from(scenario, settings, trials=trials, steps=steps, seed=seed)
    out = out or default_folder("tune", loaded, key, policy, iterations, pairs)
    unfinished = out / "unfinished-tuning"
    path = vacant(out, "tuned.toml", force or (unfinished / "search/job.json").exists())
    from jaxucb.analysis.summary import paired
    from jaxucb.cli.output import print_table
    from jaxucb.policies.options import spell_shape
    from jaxucb.storage.reports import save_table

    how: dict[str, Any] = {"iterations": iterations, "pairs": pairs, "max_memory": max_memory, "device": device}
    with resumable(unfinished / "search", force):
        tuned = jaxucb.tune(loaded, key or (), policy=policy, progress=True, out=unfinished, force=force, **how)
    jaxucb.save_scenario(tuned.scenario, path)
    summary = jaxucb.summarize(tuned.results)
    save_table(summary, path.with_name("tuned.csv"))
    shutil.rmtree(unfinished)
    for name, value in tuned.values.items():
        print(f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {spell_shape(value.shape)}")
    print_table(summary, f"On {loaded.run.trials} trials of seed {loaded.run.seed}, which tuning never saw:")
    print_table(paired(tuned.results, "setting"), "Paired difference:")
    print(f"\nWrote {path}")


def fit(
    log: Annotated[Path, Argument(help="CSV with the time, the place and the value of each reading.")],
    scenario: o.Source = "paper",
    settings: o.Settings = None,
    out: o.Out = None,
    force: o.Force = False,
) -> None:
    """Estimate diffusivity, flow scale and noise variance from a log, and write fitted.toml."""
    loaded = o.scenario_from(scenario, settings)
    path = vacant(out or default_folder("fit", loaded, log), "fitted.toml", force)
    fitted = jaxucb.fit(log, loaded, progress=True)
    jaxucb.save_scenario(fitted.scenario, path)
    for name, value in fitted.values.items():
        error = fitted.relative_errors[name]
        certainty = "the log hardly constrains it" if error > _VAGUE else f"standard error {error:.1%}"
        shown = stated if isinstance(stated := value_of(fitted.scenario, name), str) else f"{value:.4g}"
        print(f"{name} = {shown} ({certainty}; started at {value_of(loaded, name)})")
    if not fitted.converged:
        print("The optimiser had not settled. Run fit again from fitted.toml.")
    print(f"Log likelihood {fitted.log_likelihood:.2f}\nWrote {path}")
