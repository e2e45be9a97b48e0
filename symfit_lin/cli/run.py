"""Runs a command, and turns its failures into messages and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from symfit_lin.cli import console
from symfit_lin.cli.arguments import parse_arguments
from symfit_lin.cli.explain import run_explain
from symfit_lin.cli.fit import run_fit
from symfit_lin.cli.inputs import model_text
from symfit_lin.cli.predict import run_predict
from symfit_lin.cli.show import run_show
from symfit_lin.errors import FitError

_COMMANDS = {"explain": run_explain, "fit": run_fit, "predict": run_predict, "show": run_show}

# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 1 on a FitError and 2 on wrong usage."""
    try:
        arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            console.show_warnings()
            if hasattr(arguments, "formula"):
                arguments.model_file = arguments.formula[1:] if arguments.formula.startswith("@") else None
                arguments.formula = model_text(arguments.formula)
            _COMMANDS[arguments.command](arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    except FitError as error:
        console.print_message("error", str(error))
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED
    except OSError as error:
        _abandon_output()
        if isinstance(error, BrokenPipeError):
            return _PIPE_CLOSED
        console.print_message("error", f"Input or output failed: {error.strerror or error}.")
        return 1
    return 0


def _abandon_output() -> None:
    """Python flushes standard output at exit, and would report the same failure with a traceback."""
    if sys.stdout is None:
        return
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
