"""`jit` for one of this package's own functions, with the program kept from one command to the next."""

import threading
from collections.abc import Callable
from typing import Any

import jax
from jax.stages import Compiled

from jaxucb.engine import runtime
from jaxucb.engine.cache import cached


def kept(function: Callable[..., Any]) -> Callable[..., Any]:
    """Any thread may call it, under `numerics`. A call keeps to one core, so several can run side by side."""
    programs: dict[str, Compiled] = {}
    lock = threading.Lock()

    def call(*arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        device = jax.local_devices()[0]
        options = runtime.compiler_options(device, True)
        key = repr((function.__module__, function.__qualname__, tree, [jax.typeof(leaf) for leaf in leaves], options))

        def compile() -> list[Compiled]:
            flat = jax.jit(lambda leaves: function(*jax.tree.unflatten(tree, leaves)))
            return [flat.lower(leaves).compile(options or None)]

        with lock:
            if key not in programs:
                (programs[key],) = cached(key, (device,), compile)
        return programs[key](leaves)

    return call
