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
    {"views", "operations"},
    {"daemon", "analysis"},
    {"driving", "control"},
    {"state", "service", "sets"},
    {"watch", "processes", "cache", "quantum", "log"},
    {"config"},
    {"schema"},
    {"kserver"},
    {"trees", "linux"},
    {"base"},
    {"errors", "__version__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}

INSIDE = {
    "cache": [
        {"worker"},
        {"plan", "load", "thrift"},
        {"view"},
        {"accounts"},
        {"jobs"},
        {"profiles"},
        {"policy"},
    ],
    "daemon": [{"control"}, {"report"}],
}
"""Each may import only those that come after it."""


def imports(folder=SOURCE):
    """Each part of a folder, with each dotted name that it imports."""
    for file in folder.rglob("*.py"):
        part = file.relative_to(folder).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom) and part != "__init__":
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((part, (prefix + alias.name).split(".")) for alias in node.names)


def test_imports_point_one_way():
    inner = {(part, name[1]) for part, name in imports() if name[0] == "fsserverd" and name[1] != part}
    assert ("daemon", "watch") in inner
    assert [(part, other) for part, other in inner if LEVEL[part] >= LEVEL[other]] == []


@pytest.mark.parametrize("folder", INSIDE)
def test_imports_point_one_way_between_subfolders(folder):
    level = {part: number for number, parts in enumerate(INSIDE[folder]) for part in parts}
    assert {each.parent.name for each in (SOURCE / folder).glob("*/__init__.py")} <= level.keys()
    inner = {(part, name[2]) for part, name in imports(SOURCE / folder) if name[:2] == ["fsserverd", folder]}
    ranked = [(part, other) for part, other in inner if part != other and {part, other} <= level.keys()]
    assert ranked
    assert [(part, other) for part, other in ranked if level[part] >= level[other]] == []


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


def test_modules_have_homes():
    assert {file.name for file in SOURCE.glob("*.py")} == {"__init__.py", "__main__.py", "errors.py"}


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
    reached, waiting = set(), ["fsserverd.cache.plan.planner"]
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
                elif isinstance(node, ast.Name):
                    assert node.id not in {"open", "__import__", "eval", "exec"}, file
    assert "fsserverd.cache.profiles.history" in reached
    libraries = {name.partition(".")[0] for name in reached} - {"fsserverd"}
    pure = {
        "collections",
        "dataclasses",
        "enum",
        "functools",
        "itertools",
        "math",
        "typing",
        "re",
        "mmap",
        "types",
    }
    assert libraries <= pure
    assert not [name for name in reached if name.startswith(("fsserverd.linux", "fsserverd.cache.load"))]
