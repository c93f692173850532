"""reproduce, run and sweep."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from jaxucb.cli import options as o
from jaxucb.cli.folders import default_folder, resumable
from jaxucb.errors import InputError
from jaxucb.scenario import Scenario, load_scenario


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Output folder.")] = Path("out/reproduce"),
    force: o.Force = False,
    max_memory: o.Memory = None,
    device: o.Device = None,
) -> None:
    """Compare D-UCB, AdaSearch and NaiveSearch as the paper does: 30 trials of 500 steps on 2500 cells."""
    run(policy=["ducb", "adasearch", "naive"], out=out, force=force, max_memory=max_memory, device=device)


def run(
    scenario: o.Source = "paper",
    policy: o.Policies = None,
    settings: o.Settings = None,
    trials: o.Trials = None,
    steps: o.Steps = None,
    seed: o.Seed = None,
    record: o.Record = "regret",
    out: o.Out = None,
    force: o.Force = False,
    max_memory: o.Memory = None,
    device: o.Device = None,
    distributed: o.Distributed = False,
    coordinator: o.Coordinator = None,
    processes: o.Processes = None,
    process_id: o.ProcessId = None,
) -> None:
    """Run a scenario. Repeat the command to continue after an interruption."""
    loaded = o.scenario_from(scenario, settings, trials=trials, steps=steps, seed=seed)
    _join(distributed, coordinator, processes, process_id)
    _launch("run", loaded, policy, record, out, {}, force=force, max_memory=max_memory, device=device)


def sweep(
    scenario: o.Source = "paper",
    beta: Annotated[str | None, Option(metavar="B1,B2", help="Values of beta. One may be: theory.")] = None,
    over: Annotated[list[str] | None, Option(metavar="KEY=V1,V2", help="Values of a key. Repeat for a grid.")] = None,
    policy: o.Policies = None,
    settings: o.Settings = None,
    trials: o.Trials = None,
    steps: o.Steps = None,
    seed: o.Seed = None,
    record: o.Record = "regret",
    out: o.Out = None,
    force: o.Force = False,
    max_memory: o.Memory = None,
    device: o.Device = None,
    distributed: o.Distributed = False,
    coordinator: o.Coordinator = None,
    processes: o.Processes = None,
    process_id: o.ProcessId = None,
) -> None:
    """Run a grid of settings on common random numbers, and report the best."""
    keys = {key: o.value_list(key, text) for key, text in map(o.split_setting, over or [])}
    if len(keys) < len(over or []):
        raise InputError("--over names a key twice. List all its values at once: --over KEY=V1,V2.")
    betas = None if beta is None else o.value_list("policy.beta", beta.lower())
    # The swept values may be what makes the scenario valid, so the first of each stands in for its key.
    changes = o.overrides(settings, trials=trials, steps=steps, seed=seed)
    loaded = load_scenario(scenario, changes | {key: values[0] for key, values in keys.items() if values})
    for value in betas or []:  # checked here so that a slip is reported before JAX loads
        load_scenario(loaded, {} if value == "theory" else {"policy.beta": value})
    _join(distributed, coordinator, processes, process_id)
    axes = {"beta": betas, "over": keys}
    _launch("sweep", loaded, policy, record, out, axes, force=force, max_memory=max_memory, device=device)


def _join(distributed: bool, coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    if (coordinator, processes, process_id).count(None) not in (0, 3) or (process_id or 0) >= (processes or 1):
        raise InputError("Give --coordinator, --processes and --process-id together, with the id below the count.")
    if distributed or coordinator:
        from jaxucb.jobs import hosts

        hosts.join(coordinator, processes, process_id)


def _launch(
    command: str,
    scenario: Scenario,
    policies: list[str] | None,
    record: str,
    out: Path | None,
    axes: dict[str, Any],
    **how: Any,
) -> None:
    policies, record = policies or ["ducb"], record.lower()
    folder = out or default_folder(command, scenario, policies, record, axes)
    with resumable(folder, how["force"]):
        from jaxucb.cli.output import report
        from jaxucb.jobs import hosts
        from jaxucb.jobs.job import run_job
        from jaxucb.jobs.points import sweep_axes

        results = run_job(scenario, sweep_axes(**axes) if axes else [], policies, record, folder, progress=True, **how)
    if hosts.is_leader():
        report(results, folder)
