"""D-UCB in a user's own loop over `Environment`, against `run`, on the local filter."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import describe_machine, save
from jaxucb.jobs.scaling import isolated

TRIALS, REPEATS = 20, 3


def _rates(call: Callable[[], np.ndarray]) -> dict[str, Any]:
    """Medians, after a first call that compiles. `call` gives the regret of each trial and step."""
    regret, seconds = call(), []
    for _ in range(REPEATS):
        began = time.perf_counter(), time.process_time()
        call()
        seconds.append([time.perf_counter() - began[0], time.process_time() - began[1]])
    wall, cpu = regret.size / np.median(seconds, axis=0)
    return {"steps_per_second": wall, "steps_per_cpu_second": cpu, "regret": float(regret.sum(axis=-1).mean())}


def _measure(side: int, way: str) -> dict[str, Any]:
    import jax

    import jaxucb
    from jaxucb.engine.quotas import usable_cores

    scenario = jaxucb.load_scenario("paper", {"grid.shape": [side, side], "filter.kind": "local", "run.trials": TRIALS})
    if way == "run":
        return _rates(lambda: jaxucb.run(scenario)["regret"].values)
    env = jaxucb.Environment(scenario)

    def step(carry: Any, _: None) -> Any:
        state, seen = carry
        _, targets = jax.lax.top_k(seen.mean + scenario.policy.beta * seen.std, scenario.team.agents)
        state, seen, reward, _ = env.step(state, targets)
        return (state, seen), -reward

    @jax.jit
    @jax.vmap
    def trials(number: jax.Array) -> jax.Array:
        return jax.lax.scan(step, env.reset(env.trial_key(number)), length=scenario.run.steps)[1]

    if way == "one batch":
        return _rates(lambda: np.asarray(trials(np.arange(TRIALS))))
    with ThreadPoolExecutor(usable_cores()) as pool:
        batches = np.arange(TRIALS).reshape(-1, 2)
        return _rates(lambda: np.concatenate([*pool.map(lambda batch: np.asarray(trials(batch)), batches)]))


def main() -> None:
    describe_machine("environment")
    ways = "run", "one batch", "a thread for each core"
    table = pd.DataFrame(
        {"side": side, "way": way} | isolated(_measure, side, way) for side in (50, 20) for way in ways
    )
    for name, rate in (("share_of_run", "steps_per_second"), ("cpu_share_of_run", "steps_per_cpu_second")):
        table[name] = table[rate] / table.groupby("side")[rate].transform("first")
    save(table, "environment/throughput.csv")


if __name__ == "__main__":
    main()
