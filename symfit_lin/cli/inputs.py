"""From flags to the arguments of the library."""

from argparse import Namespace
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

from symfit_lin.errors import FormulaError
from symfit_lin.files import Layout, Loaded, load_chunks

# Enough rows to keep the parser and the solver busy, in some tens of megabytes.
CHUNK_ROWS = 250_000

_Limits = tuple[float | None, float | None]


def layout_of(arguments: Namespace) -> Layout:
    return Layout(**{option.name: getattr(arguments, option.name) for option in fields(Layout)})


def chunks_of(arguments: Namespace) -> Iterator[Loaded]:
    return load_chunks(arguments.file, layout_of(arguments), CHUNK_ROWS)


def chunk_summary(first: Loaded) -> str:
    if len(first.frame) < CHUNK_ROWS:
        return first.summary
    return f"{first.summary} (the first chunk; the rest is streamed)"


def model_text(given: str) -> str:
    """``@model.txt`` stands for the text in that file."""
    if not given.startswith("@"):
        return given
    try:
        data = Path(given[1:]).expanduser().read_bytes()
        return data.decode("utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig").strip()
    except UnicodeError:
        raise FormulaError(f"The model in {given[1:]} is not UTF-8 text. Save it as that.") from None
    except (OSError, ValueError, RuntimeError) as error:
        raise FormulaError(
            f"Cannot open {given[1:]}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None


def model_options(arguments: Namespace) -> dict[str, Any]:
    return {
        "variables": arguments.variables,
        "fixed": dict(arguments.fix),
        "bounds": _bounds(arguments.bound),
        "constraints": arguments.constraint,
    }


def _bounds(given: list[tuple[str, _Limits]]) -> dict[str, _Limits]:
    """A side that one flag leaves open keeps the limit that an earlier one gave it."""
    bounds: dict[str, _Limits] = {}
    for name, (lower, upper) in given:
        earlier = bounds.get(name, (None, None))
        bounds[name] = (earlier[0] if lower is None else lower, earlier[1] if upper is None else upper)
    return bounds


def column_of(given: str | int, loaded: Loaded) -> str | int:
    """A number is a position, unless it is past the last column and names one, as a wavelength may."""
    labels = list(loaded.frame.columns)
    if isinstance(given, int) and given > len(labels) and str(given) in labels:
        return str(given)
    return given


def columns_of(arguments: Namespace, loaded: Loaded) -> dict[str, str | int]:
    return {name: column_of(given, loaded) for name, given in arguments.column}
