import ast
from pathlib import Path

import jaxucb

UPWARD = [
    *("version", "errors", "signals", "text", "arrays", "scenario", "world", "filters", "policies", "episode"),
    *("storage", "data.names", "data.formats", "data.conventions", "data.lattice", "data"),
    *("analysis", "engine", "locating", "jobs", "league", "plots", "api", "cli"),
]


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [f"{node.module}.{alias.name}" for alias in node.names] if isinstance(node, ast.ImportFrom) else []


def height(parts):
    """Of the innermost room that holds a module. The package itself stands for its public API."""
    inner = ".".join(parts[:2])
    return UPWARD.index(inner if inner in UPWARD else [*parts, "api"][0])


def test_imports_point_one_way():
    package, wrong = Path(jaxucb.__file__).parent, []
    for path in package.rglob("*.py"):
        place = path.relative_to(package).with_suffix("").parts
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        for name in (name for node in nodes for name in imported(node) if name.split(".")[0] == "jaxucb"):
            if not place[0].startswith("__") and height(name.split(".")[1:]) > height(place):
                wrong.append((path.name, name))
    assert wrong == []


def test_the_lattice_knows_only_the_canonical_types():
    canonical = {"Layout", "Clock", "Series", "Velocities", "Velocity", "Plane", "Indices"}
    trees = [ast.parse(path.read_bytes()) for path in Path(jaxucb.__file__).parent.glob("data/lattice/*.py")]
    names = {name for tree in trees for node in ast.walk(tree) for name in imported(node)}
    below = {name for name in names if name.startswith(("xarray", "jaxucb.data.")) and ".lattice." not in name}
    assert {name.rpartition(".")[2] for name in below if ".geometry." not in name} == canonical
