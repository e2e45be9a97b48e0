"""Compiles numpy code to vector instructions, and spreads work over threads. It knows nothing of fitting.

Only this file and `threads` can be imported without llvmlite, which the extra ``fast`` brings.
"""

from functools import cache


class NotCompilableError(Exception):
    """The code does something that a kernel cannot, so numpy must run it."""


@cache
def can_compile() -> bool:
    try:
        from llvmlite import binding
    except (ImportError, OSError):
        return False
    return hasattr(binding, "create_pass_builder")  # which older versions lack
