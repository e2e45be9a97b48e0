"""No import cycle, one class to a name, and the public names are those of the manual."""

import ast
import collections
import graphlib
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import symfit_lin
from symfit_lin.api.model import CovType, Loss, NoiseName
from symfit_lin.objective.noise import LOSSES, NOISES
from symfit_lin.objective.noise.options import COV_TYPES

PACKAGE = Path(symfit_lin.__file__).parent
API = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imported_modules(tree):
    """Ours, wherever the import stands: in a function, or for annotations alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_no_modules_import_each_other():
    """import-linter holds the order of the folders. This looks inside them too."""
    graph = {module: set(imported_modules(tree)) for module, tree in MODULES.items()}
    assert sum(map(len, graph.values())) > len(graph)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_few_modules_lie_at_the_top():
    assert len(list(PACKAGE.glob("*.py"))) <= 7


def test_no_class_name_is_defined_twice():
    nodes = (node for tree in MODULES.values() for node in ast.walk(tree))
    counts = collections.Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert counts["Model"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_annotations_name_every_kind_of_noise():
    assert set(typing.get_args(Loss)) == set(LOSSES)
    assert (typing.get_args(NoiseName), typing.get_args(CovType)) == (NOISES, COV_TYPES)


def documented(heading):
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^## |\Z)", API, re.M | re.S)[1]
    return {
        name for cell in re.findall(r"^\| (`.*?) \|", section, re.M) for name in re.findall(r"`(\w+)`", cell)
    }


def test_the_public_names_are_those_of_the_manual():
    assert set(symfit_lin.__all__) == documented("API")


@pytest.mark.parametrize("name", ["Model", "FitResult", "ManyResult"])
def test_the_public_members_are_those_of_the_manual(name):
    cls = getattr(symfit_lin, name)
    members = {*dir(cls), *(name for base in cls.__mro__ for name in inspect.get_annotations(base))}
    assert {member for member in members if not member.startswith("_")} == documented(name)


def test_the_options_are_those_of_the_manual_and_keyword_only():
    parameters = inspect.signature(symfit_lin.fit).parameters.values()
    assert {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} == documented("Options")


def test_a_linear_fit_and_its_report_import_no_heavy_library():
    code = (
        "import sys, symfit_lin; str(symfit_lin.fit('a*sin(x + p) + c', [0, 1, 2, 3, 4], [1, 3, 2, 0, 1]));"
        "print(sorted({'scipy', 'pandas', 'matplotlib', 'dask', 'tqdm'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )
