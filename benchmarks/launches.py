"""Counting what a program launches, from the text that XLA's GPU compiler gives for it."""

import re
from collections import Counter
from typing import NamedTuple

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "async-done", "copy-done"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*\{\n((?:.+\n)*?)\}$", re.MULTILINE)


class Work(NamedTuple):
    launches: Counter[str]  # kernels, copies and library calls, by the source's name for them
    waits: int  # for the host


def work_of(text: str) -> Work:
    """A counted loop is unrolled. Any other is taken once, and waits twice. A branch waits, and goes the longer way."""
    found = _COMPUTATION.findall(text)
    bodies = {name: body for _, name, body in found}

    def walk(name: str) -> Work:
        launches, waits = Counter[str](), 0
        for line in bodies[name].splitlines():
            (operation,) = re.findall(r" = .*? ([a-z][a-z-]*)\(", line)[:1]
            parts = [(1, part) for part in re.findall(r"(?:body|to_apply|calls)=%([\w.-]+)", line)]
            if operation == "while" and (counted := re.search(r'"known_trip_count":\{"n":"(\d+)"', line)):
                parts = [(int(counted[1]), parts[0][1])]
            elif operation == "while":
                parts, waits = [*parts, (2, re.findall(r"condition=%([\w.-]+)", line)[0])], waits + 2
            elif operation == "conditional":
                branches = re.findall(r"%([\w.-]+)", " ".join(re.findall(r"_computations?=(\{.*?\}|\S+)", line)))
                parts, waits = [(1, max(branches, key=lambda branch: walk(branch).launches.total()))], waits + 1
            elif operation not in ("call", "async-start"):
                parts = []
                if operation not in _FREE:
                    source = re.findall(r'op_name="([^"]*)"', line) or [""]
                    launches[f"{line.split('%')[1].split('{')[0]} {source[0][-60:]}"] += 1
            for times, part in parts:
                inner = walk(part)
                launches.update({kernel: times * count for kernel, count in inner.launches.items()})
                waits += times * inner.waits
        return Work(launches, waits)

    return walk(next(name for entry, name, _ in found if entry))
