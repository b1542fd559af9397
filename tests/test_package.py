"""The package's structure: what importing it loads, and which way its imports point."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pycancor

ROOT = Path(pycancor.__file__).parent


def imports(node):
    """The names imported at run time, also within functions."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): set(
        imports(ast.parse(path.read_bytes()))
    )
    for path in ROOT.rglob("*.py")
}
GRAPH = {
    module: {name if name in MODULES else name.rpartition(".")[0] for name in names} & set(MODULES)
    for module, names in MODULES.items()
}


def test_no_import_cycles():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_layers():
    for module, used in GRAPH.items():
        if module.startswith("pycancor.core"):
            assert all(name.startswith(("pycancor.core", "pycancor.errors")) for name in used), (
                module
            )
            assert "pandas" not in MODULES[module]
        if module.startswith(("pycancor.report", "pycancor.inference", "pycancor.inputs")):
            assert not any(name.startswith("pycancor.results") for name in used), module


def test_a_fit_loads_no_slow_or_optional_package():
    code = "import sys, pycancor; pycancor.CanCorr([1, 2, 4], [1, 3, 2]).fit(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "pycancor.model" in loaded
    assert not loaded & {
        "statsmodels",
        "formulaic",
        "matplotlib",
        "scipy.stats",
        "dask",
        "rpy2",
        "tqdm",
    }
