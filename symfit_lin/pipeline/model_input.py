"""Brings a model to text, from whatever it came as: a list of statements, sympy, or a Python function."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from symfit_lin.analysis.options import by_name
from symfit_lin.data.arguments import variable_names
from symfit_lin.formula.foreign import argument_names, text_of_sympy, traced
from symfit_lin.formula.functions import is_function
from symfit_lin.formula.printer import to_text
from symfit_lin.formula.python_models import PythonModel


class TextualModel(NamedTuple):
    """The arguments of a model, which mean the same as those that were given."""

    text: Any
    variables: Any
    functions: Any


def textual(model: Any, variables: Any, functions: Any, data: Any = None, y: Any = None) -> TextualModel:
    """What is none of those is left for the parser to refuse."""
    if isinstance(model, str):
        return TextualModel(model, variables, functions)
    if isinstance(model, list | tuple) and all(isinstance(own, str | sympy.Basic) for own in model):
        lines = [textual(own, None, None).text for own in model]
        # A comment runs to the end of its line, so a semicolon must come after that.
        ended = [line + ("\n; " if "#" in line.rpartition("\n")[2] else ";\n") for line in lines[:-1]]
        return TextualModel("".join([*ended, *lines[-1:]]), variables, functions)
    if isinstance(model, sympy.Basic):
        return TextualModel(text_of_sympy(model), variables, functions)
    if callable(model):
        return _of_a_function(model, variable_names(variables), functions, _packed_count(data, y))
    return TextualModel(model, variables, functions)


def _packed_count(data: Any, y: Any) -> int:
    """As for ``curve_fit``, several variables come as a tuple of arrays, or as the rows of a matrix."""
    is_tuple = isinstance(data, tuple | list) and all(hasattr(own, "__len__") for own in data)
    is_stack = (
        getattr(data, "ndim", 0) == 2
        and hasattr(data, "dtype")
        and data.shape[1:] == getattr(y, "shape", None)
    )
    return len(data) if is_tuple or is_stack else 1


def _of_a_function(
    function: Callable[..., Any], variables: tuple[str, ...] | None, functions: Any, count: int
) -> TextualModel:
    arguments = argument_names(function)
    if variables is None:
        variables = (arguments[0],) if count == 1 else tuple(f"{arguments[0]}_{n + 1}" for n in range(count))
    are_own = set(variables) == set(arguments[: len(variables)])
    names = arguments if are_own else [*variables, *arguments[1:]]
    model = PythonModel(function, len(variables), are_packed=not are_own and len(variables) > 1)
    name = getattr(function, "__name__", "f")
    name = name if name.isidentifier() and not is_function(name) and name not in ("sum", "spline") else "f"
    while name in (*names, "y"):
        name += "_"
    head = f"{name}({', '.join(to_text(sympy.Symbol(own)) for own in names)})"
    if (body := traced(model, names)) is not None:
        return TextualModel(f"{head} = {body}; {head}", variables, functions)
    given: Mapping[str, Any] = by_name(functions, "functions", "callable")
    return TextualModel(head, variables, {**given, name: model})
