"""Imports run one way: between packages, between their parts, and between files."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT

# A package's parts, from the lowest to the highest. A part may import those before it.
LAYERS = {
    "rotation_env": """
        support ergonomics workplace days problems schedule observation forecasting
        engine rendering env vector wrappers declarations episodes policy
        arguments __init__
    """,
    "baselines": """
        day_by_day search simple heuristic planners mip registry records
        __init__
    """,
    "agents": """
        registry __init__ common vec_env sb3 generalist matching_q
        matching_ppo transfer_ppo fitted_lookahead loading train
    """,
    "eval": """
        __init__ statistics policies storage execution presenting
        comparison evaluation learning compare learn export_days staffing reproduce
    """,
}
ORDER = [(package, part) for package, parts in LAYERS.items() for part in parts.split()]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
        ".__init__"
    ): path
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module):
    """Those inside functions and for type checking too."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (
                member if member in FILES else node.module for member in members
            )


def rank(module):
    return ORDER.index((*module.split("."), "__init__")[:2])


@pytest.mark.parametrize("package", LAYERS)
def test_a_part_imports_only_those_below_it(package):
    outside = {"scripts", "benchmarks", "tests"}
    outside |= {"rotation_env": {"torch", "pulp"}, "baselines": {"torch"}}.get(
        package, set()
    )
    for module in (name for name in FILES if name.split(".")[0] == package):
        for imported in imports_of(module):
            assert imported.split(".")[0] not in outside, (module, imported)
            assert imported not in FILES or rank(imported) <= rank(module), (
                module,
                imported,
            )


def test_no_files_import_each_other():
    graph = {module: set(imports_of(module)) & FILES.keys() for module in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)


def test_benchmarks_never_import_scripts():
    for path in (ROOT / "benchmarks").glob("*.py"):
        assert not re.search(r"(from|import) scripts", path.read_text("utf-8")), path
