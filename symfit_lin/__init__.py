"""Least-squares fits from a formula, with honest errors and no starting values."""

from symfit_lin.api.fitting import compare, fit, fit_chunks, fit_many
from symfit_lin.api.many_result import ManyResult
from symfit_lin.api.model import FitResult, Model
from symfit_lin.errors import (
    ConvergenceError,
    DataError,
    FitError,
    FitWarning,
    FormulaError,
    NonlinearParameterError,
)
from symfit_lin.files import read_table
from symfit_lin.inference.derived import Derived
from symfit_lin.inference.inverse import InversePrediction
from symfit_lin.pickles import register_moved_modules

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
    "InversePrediction",
    "ManyResult",
    "Model",
    "NonlinearParameterError",
    "compare",
    "fit",
    "fit_chunks",
    "fit_many",
    "read_table",
]
