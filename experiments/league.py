"""`jaxucb league` with its defaults and in other worlds, survey against other ways to map, and the README's film."""

import shutil

import jax.numpy as jnp
from common import HELD_OUT, ROOT, command, folder, interval, save_table

import jaxucb

OTHER_WORLDS = sorted((ROOT / "experiments/worlds").glob("*.toml"))


class HighestVariance:
    """Each agent heads for the least known cell within `reach` cells, and leaves it to no other."""

    steers, options = True, {"reach": 3.0}

    def step(self, memory: None, belief: jaxucb.Belief, situation: jaxucb.Situation) -> jaxucb.Decision:
        near = (situation.distances(situation.positions) <= situation.options["reach"]) | (situation.step == 0)
        stds, targets = belief.ranked(belief.rough_std()), []
        for allowed in near:
            targets.append(jnp.argmax(jnp.where(allowed, stds, -jnp.inf)))
            stds = stds.at[targets[-1]].set(0)
        return jaxucb.Decision(jnp.stack(targets))


def surveys() -> list[dict[str, object]]:
    keys = {"team.agents": 3, "team.max_speed": 1, "run.steps": 100, "run.trials": 20}
    scenario, rows = jaxucb.load_scenario("lone", HELD_OUT | keys), []
    for name, policy, over in (
        ("survey", "survey", {"scan.speed": ["auto"]}),
        ("highest variance", HighestVariance, {"policy.options.reach": [1, 3, 6]}),
        ("naive", "naive", {"scan.lane_spacing": ["auto", 3]}),
    ):
        ((key, values),) = over.items()
        errors = jaxucb.sweep(scenario, over=over, policies=policy)["map_error"].isel(step=-1)
        for value, error in zip(values, errors, strict=True):
            row = {"policy": name, "setting": f"{key} = {value}" * (len(values) > 1)}
            rows.append(row | dict(zip(("map_error", "map_error_ci95"), interval(error), strict=True)))
    return rows


if __name__ == "__main__":
    out = folder("league")
    command("league", "--out", ROOT / "out/league", "--force")
    for name in ("league.csv", "league.png"):
        shutil.copy(ROOT / "out/league" / name, out)
    command("league", *(f"--world={file}" for file in OTHER_WORLDS), "--out", ROOT / "out/other-worlds", "--force")
    shutil.copy(ROOT / "out/other-worlds/league.csv", out / "other.csv")
    save_table(surveys(), out / "survey.csv")
    command("animate", "slow", "--policy", "scout", "--seed", HELD_OUT["run.seed"], "--frames", 36, "--out", out)
