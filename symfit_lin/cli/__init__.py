"""The ``symfit-lin`` command."""

from symfit_lin.cli.run import main

__all__ = ["main"]
