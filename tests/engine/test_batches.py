import re
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxucb
from jaxucb.engine import memory, planning
from jaxucb.engine.batch import batched_episode
from jaxucb.engine.chunks import layout
from jaxucb.engine.execution import execute, program_for, signature_of
from jaxucb.engine.runtime import numerics
from jaxucb.episode.setup import build_setup
from jaxucb.filters.innovation import merge
from jaxucb.jobs.points import make_points
from jaxucb.policies import BUILT_IN
from jaxucb.policies.ducb import DUCB
from jaxucb.world.sensor import Readings
from tests.helpers import assert_same_run, small


class Counted(DUCB):
    traces = 0

    def step(self, memory, belief, situation):
        Counted.traces += 1
        return super().step(memory, belief, situation)


def traces_of(**sweep):
    before = Counted.traces
    results = jaxucb.sweep(small(), **sweep, policies=Counted)
    return Counted.traces - before, results


@pytest.mark.slow
def test_compilations_do_not_grow_with_the_betas_and_each_matches_a_lone_run():
    few, _ = traces_of(beta=[1, 2])
    many, results = traces_of(beta=range(16), over={"flow.speed": [0.2, 0.3], "run.seed": [0, 5]})
    assert few == many == 2  # once to identify the policy, and once to compile it
    assert results["regret"].dims == ("beta", "flow.speed", "run.seed", "policy", "trial", "step")
    for beta, speed, seed in [(0, 0.2, 5), (3, 0.3, 0), (15, 0.3, 5)]:
        lone = jaxucb.run(small(policy__beta=beta, flow__speed=speed, run__seed=seed))
        assert_same_run(results.sel({"beta": beta, "flow.speed": speed, "run.seed": seed}), lone)


@pytest.mark.slow
def test_a_key_that_changes_shapes_compiles_once_per_shape_and_is_padded():
    traces, results = traces_of(over={"team.agents": [2, 3], "team.noise_variance": [1, 2], "run.trials": [2, 4]})
    assert traces == 2 * 2
    assert_same_run(
        results[{"team.agents": 1, "team.noise_variance": 1, "run.trials": 1}],
        jaxucb.run(small(team__noise_variance=2)),
    )
    assert (results["position"].sel({"team.agents": 2, "agent": 2}) == -1).all()
    assert results["regret"].sel({"run.trials": 2, "trial": 3}).isnull().all()
    assert jaxucb.summarize(results).notna().all(axis=None)


def planned(scenario, budget=None, level="regret"):
    (group,) = planning.plan(make_points(scenario, [], 1), level, 1, jax.devices()[:1], budget)
    return group


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(planning, "build_setup", lambda *given, sequential: build_setup(*given, sequential=False))


@pytest.mark.parametrize("kind", ["subspace", "dense", "local"])
@pytest.mark.parametrize("policy", BUILT_IN)
def test_every_episode_lowers_for_cuda_at_full_precision_with_no_host_call(policy, kind, as_on_a_gpu):
    with numerics("float32"):
        group = planned(small(filter__kind=kind, run__precision="float32"))
        signature = signature_of(group, BUILT_IN[policy], "regret", jax.devices()[:1])
        _, advance, state = batched_episode(signature)
        shapes = [jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in state]
        text = jax.export.export(advance, platforms=["cuda"])(list(signature.leaves), shapes, np.int32(0)).mlir_module()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)
    # A GPU waits for the host at each turn of a loop, unless the loop counts up to a constant.
    # Newer JAX spells out `cumsum` as chlo.scan, whose loop counts up to the length of an axis.
    loops = re.sub(r"func.func private @chlo\.scan\.impl.*?\n  \}", "", text, flags=re.DOTALL)
    conditions = re.findall(r"cond \{\n(.*?)\n *\} do", loops, re.DOTALL)
    counted = r"[^\n]*compare +LT, %iterArg\w*, %c(_\d+)?,[^\n]*\n[^\n]*return[^\n]*"  # MLIR calls a constant %c
    waits = [condition for condition in conditions if not re.fullmatch(counted, condition)]
    searches = kind == "subspace" and policy in ("ducb", "batch-ucb", "adasearch", "adasearch-stop")
    assert conditions
    assert bool(waits) == (searches or (kind, policy) in [("dense", "thompson")])
    tops = re.findall(r"top_?k.*?k = (\d+).*?tensor<([\dx]+)xf32>", text)
    assert tops
    assert all(int(count) <= 16 and shape.count("x") <= 1 for count, shape in tops)
    for scatter in re.findall(r'"stablehlo.scatter".*?unique_indices = false.*?stablehlo.return', text, re.DOTALL):
        assert not re.search(r"stablehlo.add .*f32", scatter.split('"stablehlo.scatter"')[-1])
    assert not any(word in text for word in ("callback", "outfeed", "infeed", "lapack"))


@pytest.mark.parametrize("changes", [{}, {"filter__kind": "local", "filter__columns": 16, "filter__reach": 2}])
def test_the_gpu_form_gives_the_same_trials(changes, request):
    def records():
        group, found = planned(small(**changes)), {}
        group.threads, group.width = 1, 4
        program = program_for(group, BUILT_IN["ducb"], "regret", jax.devices()[:1])
        execute(group, group.lanes, program, lambda _, records: found.update(records))
        return found

    expected = records()
    request.getfixturevalue("as_on_a_gpu")
    found = records()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=1e-10, err_msg=name)


@pytest.mark.parametrize(("trials", "room", "width"), [(1, 9, 1), (700, 5000, 768), (700, 730, 730), (700, 600, 384)])
def test_a_gpu_takes_the_fewest_chunks_that_fit(trials, room, width):
    gpu, needs = SimpleNamespace(platform="gpu"), memory.Needs(50, 10, 1)
    assert layout(planned(small()).setup, needs, 50 + 10 * room, range(trials), False, [gpu]) == (width, 1, False)


@pytest.mark.parametrize(("policy", "roots"), [("ducb", 1), ("naive", 0)])
def test_what_trials_have_in_common_is_held_once(policy, roots):
    group = planned(jaxucb.load_scenario())
    shapes = [
        leaf.shape for leaf in batched_episode(signature_of(group, BUILT_IN[policy], "regret", jax.devices()[:1]))[2]
    ]
    assert shapes.count((2500, 408)) == 1
    assert shapes.count((group.width, 408, 408)) == roots


def test_chunks_fit_the_budget_however_many_trials_there_are():
    for trials in (30, 3000):
        group = planned(jaxucb.load_scenario("paper", {"run.trials": trials}), 80_000_000)
        assert group.threads * (group.needs.shared + group.width * group.needs.per_lane) <= 80_000_000
        assert group.width > 1


@pytest.mark.parametrize(
    ("overrides", "options", "message"),
    [
        ({"grid.shape": [800, 800], "filter.kind": "dense"}, {}, r"dense filter needs [\d.]+ TB.*Lower grid.shape"),
        ({"run.steps": 100_000}, {"record": "full", "max_memory": "1GB"}, r"needs [\d.]+ GB with its recorded"),
        ({"run.trials": 100_000, "run.steps": 5000}, {"record": "full"}, "The results need"),
        ({}, {"max_memory": "lots"}, "such as 4GB"),
        ({}, {"record": "all"}, "regret, readings, full"),
        ({}, {"policies": ["duck"]}, "Did you mean ducb"),
        ({}, {"policies": ["ducb", "DUCB"]}, "each name once"),
    ],
)
def test_an_impossible_job_is_refused_before_it_starts(overrides, options, message):
    with pytest.raises(jaxucb.InputError, match=message):
        jaxucb.run(jaxucb.load_scenario("paper", overrides), **options)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="needs a machine without a GPU")
def test_an_absent_device_is_a_clear_error():
    with pytest.raises(jaxucb.InputError, match="no gpu device"):
        jaxucb.run(small(), device="gpu")


def test_sizes_are_read_in_both_kinds_of_unit():
    assert [memory.parse_size(size) for size in ("4GB", "1.5 g", "2MiB", 4096, 2e9)] == [4e9, 1.5e9, 2**21, 4096, 2e9]


@pytest.mark.parametrize("statistics", [None, {}, {"bytes_in_use": 5}, {"bytes_limit": 10**9}])
def test_a_device_with_no_statistics_still_has_a_budget(statistics):
    assert 10**8 < memory.device_budget(SimpleNamespace(memory_stats=lambda: statistics)) <= 4 * 10**9


def test_steps_seeds_and_numbers_share_a_program_and_trials_share_a_few():
    def signature(**changes):
        return signature_of(planned(small(**changes)), BUILT_IN["ducb"], "regret", jax.devices()[:1])

    assert signature() == signature(run__steps=31, run__seed=5, policy__beta=2, truth__flow_scale=0.9)
    assert len({signature(run__trials=trials) for trials in range(1, 120, 3)}) <= 6


@pytest.mark.parametrize("slots", [87, 600])
def test_merged_readings_add_up_in_either_fixed_order(slots):
    random = np.random.default_rng(0)
    cells, values, precisions = (
        random.integers(50, size=slots),
        random.normal(size=slots),
        random.choice([0, 1, 3.0], slots),
    )
    merged, _ = jax.jit(merge, static_argnums=1)(Readings(np.int32(cells), values, precisions), 154)
    for ours, theirs in ((merged.precisions, precisions), (merged.precisions * merged.values, precisions * values)):
        np.testing.assert_allclose(np.bincount(merged.cells, ours, 50), np.bincount(cells, theirs, 50), atol=1e-4)


def test_a_sweep_on_the_local_filter_holds_each_truth_once_and_matches_lone_runs():
    scenario = small(filter__kind="local", filter__columns=16, filter__reach=2, run__trials=2)
    points = [make_points(jaxucb.load_scenario(scenario, {"policy.beta": beta}), [], 1)[0] for beta in range(7)]
    (group,) = planning.plan(points, "regret", 1, jax.devices()[:1], None)
    _, _, state = batched_episode(signature_of(group, BUILT_IN["ducb"], "regret", jax.devices()[:1]))
    assert state[0].shape == (3, 154)
    assert (7, 154, 16) in [leaf.shape for leaf in state]
    results = jaxucb.sweep(scenario, beta=range(7))
    assert_same_run(results.sel(beta=5), jaxucb.run(jaxucb.load_scenario(scenario, {"policy.beta": 5})))
