"""Imports point back along the flow of data, and messages keep the user's text out of templates."""

import ast
import graphlib
from pathlib import Path

import overchoice as oc

ROOT = Path(oc.__file__).parent
LAYERS = ["data", "formula", "models", "estimation", "optimization", "families", "loading"]
LAYERS += ["assessment", "decisions", "report", "_api", "cli", "__main__"]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in ROOT.rglob("*.py")
}


def imports(module):
    """Those in functions and for type checkers too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "overchoice":
            package = node.module.partition(".")[2]
            for name in node.names:
                inner = f"{package}.{name.name}".lstrip(".")
                yield inner if inner in TREES else package


def layer(module):
    top = module.partition(".")[0]
    return LAYERS.index(top) if top in LAYERS else -1


def test_no_import_points_forward_or_in_a_circle():
    graph = {module: set(imports(module)) for module in TREES if module != "__init__"}
    assert [(a, b) for a in graph for b in graph[a] if layer(b) > layer(a)] == []
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph) > 100


def test_each_template_is_a_literal_with_a_field_for_each_value():
    calls = [
        (module, node)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say"
    ]
    assert len(calls) > 100
    for module, call in calls:
        template, *values = call.args
        assert isinstance(template, ast.Constant), (module, call.lineno)
        assert template.value.count("{") == len(values), (module, call.lineno)
