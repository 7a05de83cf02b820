"""The layout of the source, read without importing it."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "dyngmm"
# From the bottom up. Other files at the top of the package are helpers, below all of these.
LAYERS = ["output", "settings", "core", "tables", "data", "drawing", "wearable", "cgm", "models"]
LAYERS += ["inference", "analysis", "report", "domains", "study", "runs"]
ENTRY_POINTS = ["lightning", "api", "estimator", "cli", "__main__", "__init__"]
GENERAL = [
    "wearable",
    "core",
    "tables",
    "data",
    "drawing",
    "models",
    "inference",
    "analysis",
    "report",
]
FILES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported(source):
    """All that a file may import: at its top, in a function, for types alone, or by a string."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "Imports are absolute."
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"dyngmm(\.\w+)+", str(node.value)):
            yield node.value if node.value in FILES else node.value.rpartition(".")[0]


IMPORTS = {name: set(imported(path.read_text(encoding="utf-8"))) for name, path in FILES.items()}


def layer_of(module):
    return [*module.split("."), "__init__"][1]


def height(module):
    order = LAYERS + ENTRY_POINTS
    return order.index(layer_of(module)) if layer_of(module) in order else -1


def imports_of(layer):
    return {name for module in FILES if layer_of(module) == layer for name in IMPORTS[module]}


def ours(names):
    """Without the package itself, which loads nothing until a public name is used."""
    return {name for name in names if name.startswith("dyngmm.")}


def test_hidden_imports_are_seen():
    source = "def f():\n from dyngmm import cli\n import_module('dyngmm.report.page')"
    assert set(imported(source)) == {"dyngmm.cli", "dyngmm.report.page"}


def test_every_package_has_its_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_point_down():
    upward = [
        (module, name)
        for module, names in IMPORTS.items()
        for name in ours(names)
        if height(name) > height(module)
    ]
    assert not upward


def test_no_files_import_each_other_in_a_circle():
    graph = {module: ours(names) - {module} for module, names in IMPORTS.items()}
    assert set(TopologicalSorter(graph).static_order()) >= set(FILES)  # a circle raises


@pytest.mark.parametrize("layer", GENERAL)
def test_the_general_layers_know_no_glucose(layer):
    kinds = tuple(f"dyngmm.{kind}" for kind in ("cgm", "wearable") if kind != layer)
    assert not [name for name in imports_of(layer) if name.startswith(kinds)]
    words = re.compile(r"glucose|glyc|cgm|mg/dl|mmol|time.in.range", re.IGNORECASE)
    paths = [path for path in (PACKAGE / layer).rglob("*") if path.suffix in (".py", ".html")]
    assert not [path for path in paths if words.search(path.read_text(encoding="utf-8"))]


def test_inference_knows_no_model():
    assert not [name for name in imports_of("inference") if name.startswith("dyngmm.models")]


def test_core_is_tensor_maths():
    packages = {name.split(".")[0] for name in imports_of("core")}
    assert "torch" in packages
    assert not packages & {"lightning", "hydra", "pandas", "wandb", "pathlib"}


@pytest.mark.parametrize("package", sorted(n for n, p in FILES.items() if p.stem == "__init__")[1:])
def test_a_package_says_what_it_holds_and_where_to_start(package):
    folder = FILES[package].parent
    words = ast.get_docstring(ast.parse(FILES[package].read_text(encoding="utf-8"))) or ""
    named = re.findall(r"`([\w/]+(?:\.py|/))`", words)
    assert any((folder / name).exists() for name in named)
    assert all((folder / name).exists() or (PACKAGE / name).exists() for name in named)
