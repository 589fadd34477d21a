import ast
import doctest
import importlib
import pkgutil
from pathlib import Path

import pytest

import fsserverd

SOURCE = Path(__file__).parent.parent / "fsserverd"
LAYERS = [
    {"__main__"},
    {"cli"},
    {"views", "tools"},
    {"daemon", "analysis"},
    {"serving"},
    {"watch", "cache", "quantum", "log"},
    {"config"},
    {"records"},
    {"kserver"},
    {"trees", "linux"},
    {"base"},
    {"errors", "__version__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def imports():
    """Each part of the package, with each dotted name that it imports."""
    for file in SOURCE.rglob("*.py"):
        part = file.relative_to(SOURCE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom) and part != "__init__":
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((part, (prefix + alias.name).split(".")) for alias in node.names)


def test_imports_point_one_way():
    inner = {(part, name[1]) for part, name in imports() if name[0] == "fsserverd" and name[1] != part}
    assert ("daemon", "watch") in inner
    assert [(part, other) for part, other in inner if LEVEL[part] >= LEVEL[other]] == []


@pytest.mark.parametrize(
    ("library", "users"),
    [
        ("qiskit", {"quantum"}),
        ("qiskit_aer", {"quantum"}),
        ("watchdog", {"watch"}),
        ("typer", {"cli"}),
        ("scipy", {"kserver"}),
    ],
)
def test_a_heavy_library_stays_in_its_part(library, users):
    assert {part for part, name in imports() if name[0] == library} == users


def test_the_public_api_only_grows():
    released = {
        "fsserverd": "InodeTree KServer Move PathTree Served Tree __version__",
        "fsserverd.quantum": "ExactOracle Found Lcp NoisyOracle QuantumTree RotationModel binary_search "
        "bounded_error_search descend find_first find_first_advanced grover_search qlcp",
    }
    for module, names in released.items():
        imported = importlib.import_module(module)
        assert set(names.split()) <= set(imported.__all__)
        assert all(getattr(imported, name) for name in imported.__all__)


def test_the_examples_in_docstrings_run():
    names = [
        module.name
        for module in pkgutil.walk_packages(fsserverd.__path__, "fsserverd.")
        if "__main__" not in module.name
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in ["fsserverd", *names]]
    assert (sum(result.failed for result in results), sum(result.attempted for result in results) > 10) == (
        0,
        True,
    )


def test_the_planner_can_reach_no_file_and_no_clock():
    reached, waiting = set(), ["fsserverd.cache.planner"]
    while waiting:
        if (name := waiting.pop()) in reached:
            continue
        reached.add(name)
        if (file := SOURCE.parent / f"{name.replace('.', '/')}.py").exists():
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.ImportFrom):
                    waiting += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
                elif isinstance(node, ast.Import):
                    waiting += [alias.name for alias in node.names]
    assert "fsserverd.cache.history" in reached
    assert not reached & {"os", "time", "datetime", "pathlib", "threading", "ctypes", "fsserverd.linux"}
