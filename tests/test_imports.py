import ast
import graphlib
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imports():
    """Each module's imports from the package, those inside functions too."""
    paths = {
        path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.glob("cppcore/**/*.py")
    }
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package = getattr(node, "module", None)
                for alias in node.names:
                    name = tuple(filter(None, f"{package or ''}.{alias.name}".split(".")))
                    options = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
                    if target := next((each for each in options if each in paths), None):
                        yield module, target


def test_no_import_cycle_joins_files_or_packages():
    # An import counts between the two children of the nearest folder that holds both ends.
    graph = defaultdict(set)
    for module, target in imports():
        if module != target:
            depth = 1 + next(at for at, part in enumerate(module) if part != target[at])
            graph[module[:depth]].add(target[:depth])
    assert ("cppcore", "solver") in graph[("cppcore", "decisions")]
    graphlib.TopologicalSorter(graph).prepare()


def test_certification_knows_no_solver_and_no_source_of_samples():
    used = {target[1] for module, target in imports() if module[1] == "certification"}
    assert used <= {"certification", "guarantees", "model", "progress", "wording", "errors"}
