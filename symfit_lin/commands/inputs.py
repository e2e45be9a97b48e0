"""From flags to the arguments of the library."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from symfit_lin.data.files import Layout, Loaded


def layout_of(arguments: Namespace) -> Layout:
    return Layout(**{option.name: getattr(arguments, option.name) for option in fields(Layout)})


def model_options(arguments: Namespace) -> dict[str, Any]:
    return {
        "variables": arguments.variables,
        "fixed": dict(arguments.fix),
        "bounds": dict(arguments.bound),
        "constraints": arguments.constraint,
    }


def column_of(given: str | int, loaded: Loaded) -> str | int:
    """A number is a position, unless it is past the last column and names one, as a wavelength may."""
    labels = list(loaded.frame.columns)
    return str(given) if isinstance(given, int) and given > len(labels) and str(given) in labels else given


def columns_of(arguments: Namespace, loaded: Loaded) -> dict[str, str | int]:
    return {name: column_of(given, loaded) for name, given in arguments.column}
