"""Keeps released pickles opening. A pickle names the module of each class in it, and some have moved."""

import sys
from types import ModuleType, SimpleNamespace

from symfit_lin.api import fitting
from symfit_lin.api.frozen import FrozenDict
from symfit_lin.api.many_result import ManyResult
from symfit_lin.api.model import FitResult, Model, restored_result

_MOVED: dict[str, dict[str, object]] = {
    "symfit_lin.comparison": {"compare": fitting.compare},
    "symfit_lin.fitting": {"fit": fitting.fit, "fit_chunks": fitting.fit_chunks},
    "symfit_lin.frozen": {"FrozenDict": FrozenDict},
    "symfit_lin.many": {"fit_many": fitting.fit_many},
    "symfit_lin.many_result": {"ManyResult": ManyResult},
    "symfit_lin.model": {"Model": Model},
    "symfit_lin.result": {"FitResult": FitResult, "_restored": restored_result},
    # It is only a holder of fields, which ``restore_many`` reads.
    "symfit_lin.data.dataset": {"Encoding": SimpleNamespace},
}


def register_moved_modules() -> None:
    for name, members in _MOVED.items():
        module = ModuleType(name, "What released pickles look for under this name.")
        vars(module).update(members)
        sys.modules[name] = module
