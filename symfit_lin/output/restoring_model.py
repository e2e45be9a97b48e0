"""Opens the model of a saved fit, or of a pickle."""

from dataclasses import replace
from typing import Any, cast, get_args

from symfit_lin.analysis.constraints import Choices
from symfit_lin.analysis.options import by_name
from symfit_lin.analysis.specification import Specification, specify
from symfit_lin.errors import FitError
from symfit_lin.formula.model_formula import EquationForm, Reading
from symfit_lin.formula.python_models import PythonModel
from symfit_lin.output.saved_object import SavedObject
from symfit_lin.wording import plural


def restored_specification(model: SavedObject, functions: Any) -> Specification:
    needed, given = model.several("functions", str), by_name(functions, "functions", "callable")
    if missing := [name for name in needed if name not in given]:
        raise FitError(
            f"The model calls the user {plural('function', len(missing))} {', '.join(missing)}, and code is "
            f"never saved. Open it with FitResult.from_json(text, functions={{{missing[0]!r}: ...}})."
        )
    own = {name: given[name] for name in needed}
    for name in model.part("python").items if model.has("python") else ():
        model.require(name in own, "python", "of the model's functions")
        own[name] = _python_model(model.part("python").part(name), own[name])
    bounds = model.part("bounds")
    specification = specify(
        model.get("formula", str),
        model.several("variables", str),
        model.mapping("fixed", float, int),
        {name: bounds.numbers(name, 2).tolist() for name in bounds.items},
        model.several("constraints", str),
        own,
        _reading(model.part("reading")) if model.has("reading") else None,
    )
    if model.has("extents"):
        count = 3 * len(specification.analysis.model.extents)
        specification = replace(
            specification, extents=tuple(model.numbers("extents", count, finite=True).tolist())
        )
    if model.has("negative_roots"):
        specification = replace(
            specification, choices=Choices((), frozenset(model.several("negative_roots", int)))
        )
    return specification


def _reading(part: SavedObject) -> Reading:
    form, solved_for = part.get("form", str), part.get("solved_for", str, type(None))
    responses = part.several("responses", str)
    is_usable = form in get_args(EquationForm) and (form == "implicit") == (solved_for is not None)
    part.require(is_usable and (form == "explicit" or len(responses) == 1), "form", "that of the model")
    return Reading(responses, cast(EquationForm, form), solved_for, part.get("time", str, type(None)))


def _python_model(part: SavedObject, function: Any) -> PythonModel:
    """A pickle holds the function with all this, and a user passes it bare."""
    bare = function.function if isinstance(function, PythonModel) else function
    return PythonModel(
        bare,
        part.get("variables", int),
        part.get("packed", bool),
        part.several("linear", int),
        part.get("offset", bool),
    )
