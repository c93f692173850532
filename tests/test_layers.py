import ast
from pathlib import Path

import jaxucb

UPWARD = [
    *("version", "errors", "signals", "text", "arrays", "scenario", "world", "filters", "policies", "episode"),
    *("storage", "data", "analysis", "engine", "plots", "api", "cli"),
]


def imported(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    return [f"{node.module}.{alias.name}" for alias in node.names] if isinstance(node, ast.ImportFrom) else []


def test_imports_point_one_way():
    package, wrong = Path(jaxucb.__file__).parent, []
    for path in package.rglob("*.py"):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        for name in (name for node in nodes for name in imported(node) if name.split(".")[0] == "jaxucb"):
            target = [*name.split("."), "api"][1]  # the package itself stands for its public API
            if not layer.startswith("__") and UPWARD.index(target) > UPWARD.index(layer):
                wrong.append((path.name, name))
    assert wrong == []
