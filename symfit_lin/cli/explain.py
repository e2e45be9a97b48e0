"""``symfit-lin explain``."""

from argparse import Namespace

from symfit_lin.api.model import Model
from symfit_lin.cli import console
from symfit_lin.cli.inputs import model_options


def run_explain(arguments: Namespace) -> None:
    console.print_result(Model(arguments.formula, **model_options(arguments)).explain())
