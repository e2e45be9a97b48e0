"""Keeps released pickles opening. A pickle names the module of each class in it, and some have moved."""

import sys
from types import ModuleType

from symfit_lin.data.encoding import Encoding

_MOVED: dict[str, dict[str, object]] = {
    "symfit_lin.data.dataset": {"Encoding": Encoding},
}


def register_moved_modules() -> None:
    for name, members in _MOVED.items():
        module = ModuleType(name, "What released pickles look for under this name.")
        vars(module).update(members)
        sys.modules[name] = module
