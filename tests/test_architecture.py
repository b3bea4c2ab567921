import ast
import inspect
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import epiplan

ROOT = Path(epiplan.__file__).parent
LAYERS = [
    *(
        "system",
        "formulas",
        "native",
        "data",
        "examples",
        "hybrid",
        "verify",
        "domains",
        "scenario",
        "engines",
    ),
    *("policies", "answers", "fitting", "report", "api", "sweeps", "web", "", "cli", "__main__"),
]
"""Each may import those before it. The empty name is the front door."""
APART = {
    "data": {"formulas", "native"},
    "hybrid": {"data", "native"},
    "verify": {"data", "native"},
    "domains": {"data", "verify"},
    "scenario": {"verify", "domains"},
    "engines": {"data", "domains", "scenario"},
}
INNER_LAYERS = {
    "data": ["values", "formats", "tables", "dated"],
    "scenario": ["file", "model"],
    "engines": ["discrete", "continuous", "smooth", "lattice", "search", "collocation", "local", "scip"],
    "engines.scip": ["closed_forms", "program"],
}
MOST_MODULES = 13


def imports():
    found = {}
    for path in ROOT.rglob("*.py"):
        module = ".".join(("epiplan", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
            ".__init__"
        )
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                names.update(submodule(node.module, alias.name) for alias in node.names)
        found[module] = {name for name in names if name.partition(".")[0] == "epiplan"}
    return found


def submodule(package, name):
    path = ROOT.parent.joinpath(*package.split("."), name)
    return f"{package}.{name}" if path.is_dir() or path.with_suffix(".py").exists() else package


def layer(module):
    return [*module.split("."), ""][1]


def test_imports_run_one_way():
    graph = imports()
    for module, used in graph.items():
        for other in used:
            assert LAYERS.index(layer(other)) <= LAYERS.index(layer(module)), f"{module} imports {other}"
            assert layer(other) not in APART.get(layer(module), ()), f"{module} imports {other}"
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_imports_run_one_way_inside_a_layer():
    for module, used in imports().items():
        for parent, order in INNER_LAYERS.items():
            ranks = {f"epiplan.{parent}.{name}.": i for i, name in enumerate(order)}
            own = [i for prefix, i in ranks.items() if f"{module}.".startswith(prefix)]
            for other in used if own else ():
                assert all(i <= own[0] for prefix, i in ranks.items() if f"{other}.".startswith(prefix)), (
                    f"{module} imports {other}"
                )


def test_each_folder_says_its_job_and_stays_small():
    for folder in {path.parent for path in ROOT.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text(encoding="utf-8"))), folder
        assert len(list(folder.glob("[!_]*.py"))) <= MOST_MODULES, folder


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_help_loads_no_mathematics():
    code = "import sys, epiplan.cli; print(*sorted({'numpy', 'pydantic', 'flint'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


def test_every_public_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    for name in epiplan.__all__:
        assert not inspect.ismodule(getattr(epiplan, name))
        assert f"`{name}" in manual
