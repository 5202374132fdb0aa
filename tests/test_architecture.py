"""The public names, and the direction of imports."""

import ast
import inspect
from pathlib import Path

import pytest

import scottknott as sk

PACKAGE = Path(sk.__file__).parent
PUBLIC = (
    "Means SK ScottKnottError ScottKnottWarning aov assign compare compare_paired datasets esd "
    "fisher lambda_critical lm lmer mixture mixture_test read_table scott_knott screen simulate "
    "ward"
)
# What each stage may import when it loads, besides the single modules at the package's top.
STAGES = {
    "_reading": set(),
    "_formula": set(),
    "_means": set(),
    "_model": {"_formula", "_means"},
    "_results": {"_means"},
    "_procedures": {"_means", "_results"},
    "_output": {"_means", "_results"},
    "_plots": {"_means", "_results", "_output"},
    "_r_interface": {"_formula", "_model", "_means", "_procedures", "_results"},
    "_screening": {"_formula", "_model", "_procedures", "_results", "_r_interface"},
    "datasets": {"_means"},
}
FOLDERS = {path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists()}


def imports(nodes):
    return [node for node in nodes if isinstance(node, ast.ImportFrom)]


def test_only_the_documented_names_are_public():
    assert sorted(sk.__all__) == PUBLIC.split()
    assert all(getattr(sk, name).__doc__ for name in sk.__all__)
    assert {name for name in vars(sk) if name[0] != "_"} == set(sk.__all__)
    assert {name for name in vars(sk.datasets) if name[0] != "_"} == {"load", "names"}
    reference = (Path(__file__).parent.parent / "docs" / "api.md").read_text("utf-8")
    assert [name for name in sk.__all__ if f"`{name}" not in reference] == []


def test_type_checkers_see_every_public_name():
    tree = ast.parse(inspect.getsource(sk))
    assert {alias.name for node in imports(ast.walk(tree)) for alias in node.names} == set(
        sk.__all__
    )


@pytest.mark.parametrize("stage", STAGES)
def test_imports_run_one_way(stage):
    for path in (PACKAGE / stage).rglob("*.py"):
        modules = [node.module.split(".") for node in imports(ast.parse(path.read_bytes()).body)]
        used = {parts[1] for parts in modules if parts[0] == "scottknott" and len(parts) > 1}
        assert used & FOLDERS <= STAGES[stage] | {stage}, path.name
