"""Running the chunks of a plan."""

import dataclasses
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

import jax
import numpy as np

from jaxucb.analysis.calibration import likely_cause
from jaxucb.engine.batch import Program, Signature, compile_program
from jaxucb.engine.planning import Group, Lane
from jaxucb.engine.runtime import numerics, one_blas_thread
from jaxucb.episode.scoring import Fault
from jaxucb.episode.segments import LONGEST_SEGMENT, goes_lane_by_lane, is_small
from jaxucb.errors import InputError, NumericalError
from jaxucb.filters.squared import squared
from jaxucb.policies import BUILT_IN, NamedPolicy
from jaxucb.policies.checking import BAD_TARGET

Records = dict[str, np.ndarray]  # each shaped (lane, step, ...)


def _segment(group: Group) -> int:
    """Steps between returns to the host, which report progress and notice Ctrl-C.

    That does not depend on run.steps, so the last segment may overshoot. Costly steps make short segments, but
    each call maps its working memory afresh, so only the costliest go one at a time.
    """
    common, own, _ = group.setup.filter.footprint()
    numbers = common + group.width * own
    if not group.setup.filter.sequential:  # a GPU moves them about a hundred times as fast
        numbers //= 100
    return LONGEST_SEGMENT if numbers < 8e6 or goes_lane_by_lane(group.setup) else 5 if numbers < 2e8 else 1


def signature_of(group: Group, policy: NamedPolicy, level: str, devices: Sequence[jax.Device]) -> Signature:
    leaves = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in group.inputs(group.lanes[:1]))
    setup, small = group.setup, is_small(group.setup)
    # Draws from the belief need the root, and a user's policy may make some.
    if group.may_square and policy in BUILT_IN.values() and policy.name != "thompson":
        setup = dataclasses.replace(setup, filter=squared(setup.filter))
    tree = jax.tree.structure((setup, 0))
    return Signature(policy, level, tree, leaves, group.batched, _segment(group), small, tuple(devices))


def program_for(group: Group, policy: NamedPolicy, level: str, devices: Sequence[jax.Device]) -> Program:
    with numerics(group.scenario.run.precision):
        return compile_program(signature_of(group, policy, level, devices))


def execute(
    group: Group,
    lanes: list[Lane],
    program: Program,
    on_chunk: Callable[[list[Lane], Records], None],
    on_steps: Callable[[int], None] = lambda _: None,
) -> None:
    """Run some of the group's lanes. `on_chunk` is called on this thread as each chunk ends."""
    chunks, stop = group.chunks(lanes), threading.Event()
    with one_blas_thread(), ThreadPoolExecutor(group.threads) as pool:
        try:
            running = {pool.submit(_run_chunk, program, group, chunk, on_steps, stop): chunk for chunk in chunks}
            for future in as_completed(running):
                on_chunk(running.pop(future), future.result())
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)


def _run_chunk(
    program: Program, group: Group, chunk: list[Lane], on_steps: Callable[[int], None], stop: threading.Event
) -> Records:
    run, length = group.scenario.run, program.signature.length
    records: Records = {}
    with numerics(run.precision):
        inputs = program.place(group.inputs(chunk))
        state = program.start(inputs)
        for first in range(0, run.steps, length):
            if stop.is_set():
                break
            state, segment = program.advance(inputs, state, np.int32(first))
            steps = min(length, run.steps - first)
            segment = {name: np.asarray(values)[: len(chunk), :steps] for name, values in segment.items()}
            _raise_fault(segment.pop("fault"), first, chunk, group, program.signature.policy.name)
            for name, values in segment.items():
                if name not in records:
                    records[name] = np.empty((len(chunk), run.steps, *values.shape[2:]), values.dtype)
                records[name][:, first : first + steps] = values
            on_steps(len(chunk) * steps)
    return records


def _raise_fault(faults: np.ndarray, first: int, chunk: list[Lane], group: Group, policy: str) -> None:
    if not faults.any():
        return
    step, lane = np.argwhere(faults.T)[0]
    where = f"Trial {chunk[lane].trial} of {policy}"
    if faults[lane, step] == Fault.TARGET:
        raise InputError(f"{where} chose a cell off the grid or on land at step {first + step}. {BAD_TARGET}")
    if faults[lane, step] == Fault.TRUTH:
        raise NumericalError(
            f"{where} went non-finite at step {first + step}: the true field overflowed. "
            "Lower sources.peaks, or raise flow.diffusivity."
        )
    raise NumericalError(
        f"{where} went non-finite at step {first + step}, in the {group.filter} filter. {likely_cause(group.scenario)}"
    )
