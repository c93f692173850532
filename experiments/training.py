"""A small network, trained by `tune` from random weights, against D-UCB at its best beta and against scout."""

import time

import jax
import jax.numpy as jnp
import numpy as np
from common import HELD_OUT, folder, interval, panels, save_table, total, tuned

import jaxucb

WORLD = {"grid.shape": [20, 20], "sources.width": 2, "team.agents": 2, "team.radius": 2, "team.max_speed": 1}
STEPS, ITERATIONS, PAIRS, TRIALS = 50, 120, 30, 400
BETAS = [0, 0.5, 1, 1.5, 2, 2.5, 3]
FEATURES, WIDTH = 9, 24


class Network:
    """One hidden layer scores every cell. Agents choose in turn, and each sees how near a cell is to those taken."""

    name, steers, uses_beta = "network", True, False

    def __init__(self) -> None:
        random = np.random.default_rng(0)
        self.options = {
            "hidden": random.normal(0, FEATURES**-0.5, (FEATURES, WIDTH)),
            "output": random.normal(0, WIDTH**-0.5, WIDTH),
        }

    def step(self, memory: None, belief: jaxucb.Belief, situation: jaxucb.Situation) -> jaxucb.Decision:
        mean, std = belief.mean / situation.prior_std, belief.rough_std() / situation.prior_std
        down, across = (jax.nn.softmax(-((np.arange(n) - np.arange(n)[:, None]) ** 2) / 18) for n in situation.shape)
        around = (down @ std.reshape(situation.shape) @ across.T).ravel()
        shared = mean, std, 2 * around, mean.max() / 2, situation.step / situation.steps, 1.0
        gap, targets = jnp.ones_like(mean), []
        for away in situation.distances(situation.positions) * (situation.step > 0) / 5:
            features = jnp.stack(jnp.broadcast_arrays(*shared, away, gap, jnp.minimum(6 * gap, 1)), axis=1)
            scores = jax.nn.relu(features @ situation.options["hidden"]) @ situation.options["output"]
            targets.append(jnp.argmax(belief.ranked(scores)))
            gap = jnp.minimum(gap, situation.distances(targets[-1][None])[0] / 6)
        return jaxucb.Decision(jnp.stack(targets))


def main() -> None:
    out, world = folder("training"), jaxucb.load_scenario("paper", WORLD | {"run.steps": STEPS})
    unseen = HELD_OUT | {"run.trials": TRIALS}
    began = time.perf_counter(), time.process_time()
    trained = jaxucb.tune(jaxucb.load_scenario(world, unseen), policy=Network, iterations=ITERATIONS, pairs=PAIRS)
    cost = {"seconds": time.perf_counter() - began[0], "cpu_seconds": time.process_time() - began[1]}
    save_table([{"weights": (FEATURES + 1) * WIDTH, "episodes": 2 * PAIRS * ITERATIONS} | cost], out / "cost.csv")
    jaxucb.save_scenario(trained.scenario, out / "trained.toml")

    best, search = tuned(world, "ducb", {"policy.beta": BETAS}, 240)
    save_table(search, out / "betas.csv")
    ducb, scout = total(jaxucb.run(jaxucb.load_scenario(best, unseen), ["ducb", "scout"])).values
    after, before = total(trained.results).values[:, 0]
    totals = {"random weights": before, "trained network": after, "D-UCB": ducb, "scout": scout}
    rows = []
    for name, own in totals.items():
        rows.append({"policy": name, "trials": TRIALS})
        for column, values in {"regret": own, "minus_ducb": own - ducb, "minus_scout": own - scout}.items():
            rows[-1][column], rows[-1][f"{column}_ci95"] = interval(values)
    save_table(rows, out / "summary.csv")

    curve = {"iteration": np.arange(1, ITERATIONS + 1), "regret": trained.history}
    save_table(curve, out / "curve.csv")
    figure, (axes,) = panels(1, 6.4)
    axes.plot(*curve.values(), linewidth=1, label=f"network, on each iteration's {PAIRS} new trials")
    for name, style in (("D-UCB", "C1--"), ("trained network", "C0--"), ("scout", "C2--")):
        axes.plot([1, ITERATIONS], [totals[name].mean()] * 2, style, label=f"{name}, on {TRIALS} unseen trials")
    axes.set(xlabel="iteration", ylabel="mean cumulative regret", ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig(out / "curve.png")


if __name__ == "__main__":
    main()
