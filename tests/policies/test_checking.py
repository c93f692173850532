import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxucb
from jaxucb import Decision
from jaxucb.policies.ducb import DUCB
from jaxucb.policies.guarding import guarded
from tests.helpers import small

CELLS = [0, 1, 2]


class Written:
    """A policy from its step, with no init unless it is given a first memory."""

    def __init__(self, step, *first):
        self.step = step
        if first:
            self.init = lambda situation: first[0]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Written(lambda m, b, s: Decision([0, 1, 154])), "off the grid or on land at step 0"),
        (Written(lambda m, b, s: Decision(b.top(3, 1, jnp.arange(154) == 7)[0])), "at step 0.*too few allowed"),
        (Written(lambda m, b, s: Decision(lax.top_k(b.ranked(b.mean / 0), 3)[1])), "at step 0.*all NaN"),
        (Written(lambda m, b, s: Decision([0, 1])), "3 integer cell indices"),
        (Written(lambda m, b, s: Decision(jnp.zeros(3))), "3 integer cell indices"),
        (Written(lambda m, b, s: Decision(b.top(3, 1))), "returns a pair"),
        (Written(lambda m, b, s: CELLS), "must return a jaxucb.Decision"),
        (Written(lambda m, b, s: Decision(CELLS, b)), "needs an init"),
        (Written(lambda m, b, s: Decision(CELLS, None, 1)), "Belief or None"),
        (Written(lambda m, b, s: Decision(CELLS, b.mean), 0), r"init gave int\[\], and step float\[154\]"),
        (Written(lambda m, b, s: Decision(CELLS), 0), "and step None"),
        (Written(lambda m, b, s: Decision(CELLS, m), "text"), "only numbers and arrays"),
        (Written(lambda m, b, s: Decision(CELLS if s.step > 3 else CELLS[::-1])), r"(?s)s.step > 3.*jnp.where"),
        (Written(lambda m, b, s: Decision(np.asarray(b.mean))), "Use jax.numpy"),
        (Written(lambda m, b, s: Decision(b.means)), r"(?s)test_checking.py, line \d+.*no attribute 'means'"),
        (Written(lambda b: Decision(CELLS)), r"step\(memory, belief, situation\)"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_faulty_policy_is_told_why(policy, message):
    with pytest.raises(jaxucb.InputError, match=message):
        jaxucb.run(small(), policy)


@pytest.mark.parametrize(
    "choose",
    [
        lambda scores: lax.top_k(scores, 3)[1],
        lambda scores: jnp.argsort(-scores)[:3],
        lambda scores: jnp.stack([scores] * 3).argmax(axis=1),
        lambda scores: lax.map(lambda shift: jnp.argmin(shift - scores), jnp.arange(3.0)),
        lambda scores: lax.cond(scores[0] > 0, lambda: jnp.arange(3), lambda: jnp.argsort(scores)[-3:]),
        lambda scores: jax.random.categorical(jax.random.key(0), scores, shape=(3,)),
    ],
)
def test_no_cell_is_chosen_from_scores_that_are_all_nan(choose):
    scores = np.stack([np.full(9, np.nan), np.where(np.arange(9) < 4, -np.inf, np.nan), np.arange(9.0), np.arange(9.0)])
    scores[3, 2] = np.nan
    found = jax.jit(jax.vmap(lambda scores: guarded(lambda: choose(scores), 9)))(scores)
    assert (found[:2] == -1).all()
    np.testing.assert_array_equal(found[2:], jax.jit(jax.vmap(choose))(scores)[2:])


def test_a_policy_may_discard_what_it_chose_from_nan():
    def step(memory, belief, situation):
        best = lax.top_k(belief.mean / belief.mean.max(), 3)[1]
        return Decision(jnp.where(situation.step == 0, jnp.array(CELLS), best))

    assert jaxucb.run(small(), Written(step))["position"].values[0, 0, 0].tolist() == CELLS


def test_a_memory_may_change_its_width():
    policy = Written(lambda memory, belief, situation: Decision(memory + jnp.arange(3), situation.step), 0)
    assert jaxucb.run(small(), policy)["position"].values[0, 0, :4, 0].tolist() == [0, 0, 1, 2]


def test_a_fault_in_a_built_in_policy_is_not_blamed_on_the_user(monkeypatch):
    monkeypatch.delattr(jaxucb.Belief, "top")
    with pytest.raises(AttributeError):
        jaxucb.run(small(), DUCB)


def test_a_cell_that_is_ruled_out_with_minus_infinity_stays_so_when_ranked():
    def in_turn(memory, belief, situation):
        scores, targets = belief.mean, []
        for _ in range(situation.agents):
            targets.append(jnp.argmax(belief.ranked(scores)))
            scores = scores.at[targets[-1]].set(-jnp.inf)
        return Decision(jnp.stack(targets))

    assert len(set(jaxucb.Seeker(small(), Written(in_turn)).ask())) == 3
