"""Least-squares fits from a formula, with honest errors and no starting values."""

from symfit_lin.comparison import compare
from symfit_lin.errors import (
    ConvergenceError,
    DataError,
    FitError,
    FitWarning,
    FormulaError,
    NonlinearParameterError,
)
from symfit_lin.files import read_table
from symfit_lin.fitting import fit, fit_chunks
from symfit_lin.inference.derived import Derived
from symfit_lin.many import fit_many
from symfit_lin.many_result import ManyResult
from symfit_lin.model import Model
from symfit_lin.pickles import register_moved_modules
from symfit_lin.result import FitResult

register_moved_modules()

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "DataError",
    "Derived",
    "FitError",
    "FitResult",
    "FitWarning",
    "FormulaError",
    "ManyResult",
    "Model",
    "NonlinearParameterError",
    "compare",
    "fit",
    "fit_chunks",
    "fit_many",
    "read_table",
]
