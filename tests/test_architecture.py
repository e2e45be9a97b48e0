"""Imports point one way, and the public names are those of the manual."""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import symfit_lin

PACKAGE = Path(symfit_lin.__file__).parent
API = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
BASE = ("errors", "frozen", "progress", "linalg")
STAGES = ["base", "formula", "analysis", "files", "data", "solve", "inference", "output", "face", "cli"]


def stage(module):
    name = module.split(".")[1] if "." in module else "face"
    name = "base" if name in BASE else "cli" if name == "__main__" else name
    return STAGES.index(name if name in STAGES else "face")


def imports(node, package):
    """The modules that code imports when it runs, which leaves out those for annotations alone."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = f"{package}.{node.module}" if node.level else node.module
        yield from (f"{module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, package)


def all_imports():
    for path in PACKAGE.rglob("*.py"):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        tree = ast.parse(path.read_text(encoding="utf-8"))
        yield from ((module, imported) for imported in imports(tree, module.rpartition(".")[0]))


def test_imports_point_only_at_earlier_stages():
    ours = [(module, other) for module, other in all_imports() if other.startswith("symfit_lin")]
    assert len(ours) > 100
    assert [(module, other) for module, other in ours if stage(other) > stage(module)] == []


def test_the_solver_knows_no_sympy_and_no_formula():
    solver = {other for module, other in all_imports() if module.startswith("symfit_lin.solve.")}
    assert [other for other in solver if other.startswith(("sympy", "lark", "symfit_lin.formula"))] == []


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
    members = {*dir(cls), *(field.name for field in dataclasses.fields(cls))}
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
