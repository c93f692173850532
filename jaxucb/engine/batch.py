"""Many trials as one compiled program: the only place where trials are vmapped and sharded.

A lane is one trial of one scenario. Whatever is the same in all lanes stays unbatched and is computed
once: always the subspace basis, and also the covariance of a policy whose path ignores the data.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, Sharding
from jax.stages import Compiled, Lowered, Traced

from jaxucb.arrays import axes_of, batched_outputs
from jaxucb.engine import runtime
from jaxucb.engine.cache import cached
from jaxucb.engine.fingerprint import whole_program
from jaxucb.episode.algorithm import init_episode
from jaxucb.episode.segments import run_segment
from jaxucb.policies import BUILT_IN, NamedPolicy

Batched = tuple[bool, ...]  # for each leaf of a pytree, whether it has a leading lane axis


@dataclass(frozen=True)
class Signature:
    """All that decides the compiled program."""

    policy: NamedPolicy
    level: str
    tree: Any  # of (setup, trial)
    leaves: tuple[jax.ShapeDtypeStruct, ...]
    batched: Batched
    length: int
    small: bool  # whether its kernels are too short to be worth splitting between cores
    devices: tuple[jax.Device, ...]


@dataclass(frozen=True)
class Program:
    """`start(inputs)` gives a state. `advance(inputs, state, step)` gives the next one and its records."""

    start: Callable[..., Any]
    advance: Callable[..., Any]
    signature: Signature

    def place(self, inputs: Sequence[Any]) -> list[jax.Array]:
        return jax.device_put(list(inputs), _shardings(self.signature, self.signature.batched))


@functools.lru_cache(maxsize=16)
def compile_program(signature: Signature) -> Program:
    """From the cache if it can be. A user's policy is always traced, and known there by its whole program."""
    options = runtime.compiler_options(signature.devices[0], signature.small)

    @functools.cache
    def traced() -> list[tuple[Traced, Lowered]]:
        start, advance, state = batched_episode(signature)
        inputs = _on_devices(signature, signature.leaves, signature.batched)
        return [(part, part.lower()) for part in (start.trace(inputs), advance.trace(inputs, state, np.int32(0)))]

    def compile() -> list[Compiled]:
        return [lowered.compile(options or None) for _, lowered in traced()]

    key = repr(dataclasses.replace(signature, policy=signature.policy.name))  # type: ignore[arg-type]
    if signature.policy not in BUILT_IN.values():
        whole = b"".join(whole_program(*part) for part in traced())
        key += hashlib.sha256(whole).hexdigest()  # the text alone leaves out arguments that it does not use
        if b"callback" in whole:  # the Python that it calls is not in the text
            start, advance = compile()
            return Program(start, advance, signature)
    start, advance = cached(key + repr(options), signature.devices, compile)
    return Program(start, advance, signature)


def batched_episode(signature: Signature) -> tuple[Any, Any, list[jax.ShapeDtypeStruct]]:
    """The jitted `start` and `advance`, on flat lists of arrays, and the shapes of their state."""
    policy, inputs = signature.policy.policy, list(signature.leaves)
    one_lane = [
        jax.ShapeDtypeStruct(leaf.shape[batched:], leaf.dtype)
        for leaf, batched in zip(inputs, signature.batched, strict=True)
    ]

    @jax.jit
    def init(inputs: list[Any]) -> Any:
        setup, trial = signature.tree.unflatten(inputs)
        return init_episode(setup, policy, setup.trial_key(trial))

    state_tree: Any = jax.tree.structure(jax.eval_shape(init, one_lane))

    def start(inputs: list[Any]) -> list[Any]:
        return jax.tree.leaves(init(inputs))

    @jax.jit
    def advance(inputs: list[Any], state: list[Any], step: Any) -> tuple[list[Any], Any]:
        setup, trial = signature.tree.unflatten(inputs)
        after, records = run_segment(
            setup, policy, signature.level, trial, state_tree.unflatten(state), step, signature.length
        )
        return jax.tree.leaves(after), records

    given = list(signature.batched)
    if _alone(signature):
        varying = [True] * state_tree.num_leaves
    else:
        varying = batched_outputs(lambda inputs: advance(inputs, start(inputs), np.int32(0))[0], [inputs], [given])
    start_all = jax.jit(_over_lanes(signature, start, (given,), varying))
    advance_all = _over_lanes(signature, advance, (given, varying, False), (varying, True))
    state = _on_devices(signature, jax.eval_shape(start_all, inputs), varying)
    return start_all, jax.jit(advance_all, donate_argnums=1), state


def _alone(signature: Signature) -> bool:
    """Whether a device has one lane. That needs no `vmap`, so branches stay branches and slices are not copied."""
    return signature.leaves[-1].shape == (len(signature.devices),)


def _specs(batched: Any) -> Any:
    return jax.tree.map(lambda flag: PartitionSpec("lane") if flag else PartitionSpec(), batched)


def _mesh(signature: Signature) -> Mesh:
    return Mesh(np.array(signature.devices), ("lane",))


def _shardings(signature: Signature, batched: Sequence[bool]) -> list[Sharding]:
    if len(signature.devices) == 1:  # a mesh would change the arrays' types, and trace the episode again
        # Read off an array, since JAX releases differ in how such a sharding is made.
        return [jax.device_put(0, signature.devices[0]).sharding] * len(batched)
    return [NamedSharding(_mesh(signature), _specs(flag)) for flag in batched]


def _on_devices(signature: Signature, leaves: Sequence[Any], batched: Sequence[bool]) -> list[Any]:
    return [
        jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding)
        for leaf, sharding in zip(leaves, _shardings(signature, batched), strict=True)
    ]


def _over_lanes(signature: Signature, function: Callable[..., Any], given: Any, returned: Any) -> Any:
    def unbatched(*arguments: Any) -> Any:
        lane = jax.tree.map(lambda flag, leaf: leaf[0] if flag else leaf, given, arguments)
        return jax.tree.map(lambda leaf: leaf[None], function(*lane))

    mapped = unbatched if _alone(signature) else jax.vmap(function, axes_of(given), axes_of(returned))
    if len(signature.devices) == 1:
        return mapped
    return jax.shard_map(
        mapped, mesh=_mesh(signature), in_specs=_specs(given), out_specs=_specs(returned), check_vma=False
    )
