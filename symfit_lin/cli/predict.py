"""``symfit-lin predict``."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from symfit_lin.api.model import FitResult
from symfit_lin.cli import console
from symfit_lin.cli.csv_text import csv_text
from symfit_lin.cli.inputs import chunk_summary, chunks_of, columns_of, layout_of
from symfit_lin.data.containers import file_table
from symfit_lin.data.table import title
from symfit_lin.errors import DataError, FitError, warn
from symfit_lin.files import Loaded, load

if TYPE_CHECKING:
    import pandas as pd


def run_predict(arguments: Namespace) -> None:
    result = _saved_fit(arguments.fit)
    is_whole = result._record.specification.analysis.model.mixes_rows
    for index, loaded in enumerate(
        [load(arguments.file, layout_of(arguments))] if is_whole else chunks_of(arguments)
    ):
        is_first = index == 0
        if is_first:
            console.print_note(chunk_summary(loaded))
        for caution in loaded.cautions.values():
            warn(caution)
        values = result.predict(
            file_table(loaded), columns=columns_of(arguments, loaded), states=arguments.states
        )
        table = _with_prediction(loaded, values)
        console.print_result(csv_text(table, console.output_encoding(), with_names=is_first), end="")


def _saved_fit(name: str) -> FitResult:
    if name == "-" and sys.stdin is None:
        raise DataError("Standard input is closed. Give the path of a file that fit --save wrote.")
    try:
        text = sys.stdin.read() if name == "-" else Path(os.path.expanduser(name)).read_bytes()
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open {name}: {getattr(error, 'strerror', error)}. Check the path.") from None
    try:
        return FitResult.from_json(text)
    except FitError as error:
        raise DataError(f"{name} cannot be opened as a fit that --save wrote. {error}") from None


def _with_prediction(loaded: Loaded, values: ArrayLike | dict[str, ArrayLike]) -> "pd.DataFrame":
    """The file's columns, and then the prediction under a name that none of them has."""
    table, name = loaded.frame.rename(columns=title), "predicted"
    by_ending = {f"_{key}": own for key, own in values.items()} if isinstance(values, dict) else {"": values}
    parts: dict[str, ArrayLike] = {}
    for ending, own in by_ending.items():
        array = np.asarray(own)
        if np.iscomplexobj(array):
            parts |= {f"{ending}_real": array.real, f"{ending}_imag": array.imag}
        else:
            parts[ending] = array
    while any(name + ending in table.columns for ending in parts):
        name += "_"
    return table.assign(**{name + ending: part for ending, part in parts.items()})
