"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

from symfit_lin import __version__
from symfit_lin.cli import flag_values
from symfit_lin.objective.noise import LOSSES, NOISES
from symfit_lin.objective.noise.options import COV_TYPES
from symfit_lin.plots.figures import KINDS

_EXPLAIN_EXAMPLES = """\
  symfit-lin explain "a*sin(w*t + theta)"
  symfit-lin explain "a*sin(w*t + theta)" --fix w=11
"""
_FIT_EXAMPLES = """\
  symfit-lin fit "counts = A*exp(-time/tau) + B" decay.csv --sigma error --plot fit.png
  symfit-lin fit "a + b*t" log.txt -c t=3 -c y=4 --na -99.99 --where "t > 1990"
  symfit-lin fit "rate = Vm*conc/(K + conc)" assay.xlsx --by enzyme --bound K=0:
  symfit-lin fit "a*sin(w*t + theta)" wave.csv --fix "w=4*pi" --save fit.json
"""
_SHOW_EXAMPLES = """\
  symfit-lin show log.txt --table 2 --rows 20
"""
_PREDICT_EXAMPLES = """\
  symfit-lin predict fit.json new.csv > predicted.csv
"""


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    """Raises SystemExit after ``--help``, ``--version`` and wrong usage."""
    parser, commands = _parsers()
    if not argv or argv[0] not in commands:
        return parser.parse_args(argv)
    command = commands[argv[0]]
    flags, operands = _flags_and_operands(argv[1:], command)
    arguments = command.parse_args([*flags, "--", *operands], argparse.Namespace(command=argv[0]))
    if argv[0] == "fit" and arguments.by and arguments.save:
        command.error(
            "--save takes one fit, but --by makes many. Choose one curve with --where, or fit "
            "them together by indexing parameters, as in a[run]. For the table of all curves, use --json."
        )
    if argv[0] == "predict" and arguments.fit == arguments.file == "-":
        command.error("only one of FIT and FILE can be standard input")
    return arguments


def _flags_and_operands(argv: Sequence[str], command: argparse.ArgumentParser) -> tuple[list[str], list[str]]:
    """Flags joined to their values, and operands: argparse would take ``-a*x`` or ``-1e9`` for a flag."""
    known = {flag: action for action in command._actions for flag in action.option_strings}
    flags: list[str] = []
    operands: list[str] = []
    rest = list(argv)
    while rest:
        word = rest.pop(0)
        if word == "--":
            return flags, operands + rest
        if word in known:
            takes_value = known[word].nargs != 0
            has_value = takes_value and rest and rest[0] not in (*known, "--")
            flags.append(f"{known[word].option_strings[-1]}={rest.pop(0)}" if has_value else word)
        elif word.startswith("--") or (operands and word.startswith("-") and word != "-"):
            # Only the first operand, the formula, may start with a minus.
            flags.append(word)
        else:
            operands.append(word)
    return flags, operands


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    style: dict[str, Any] = {
        "formatter_class": partial(argparse.RawDescriptionHelpFormatter, max_help_position=30),
        "allow_abbrev": False,
    }
    parser = argparse.ArgumentParser(
        "symfit-lin",
        description="Least-squares fits from a formula, with no starting values.",
        epilog=f"examples:\n{_FIT_EXAMPLES}{_PREDICT_EXAMPLES}{_SHOW_EXAMPLES}{_EXPLAIN_EXAMPLES}",
        **style,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, operands: str, purpose: str, examples: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            usage=f"%(prog)s {operands} [options]",
            help=purpose,
            description=f"{purpose.capitalize()}.",
            epilog=f"examples:\n{examples}",
            **style,
        )

    fit = command("fit", "FORMULA FILE", "fit a formula to the table in a file", _FIT_EXAMPLES)
    _add_model(fit)
    _add_fit(fit)
    _add_binding(_add_file(fit))
    predict = command("predict", "FIT FILE", "evaluate a saved fit at the rows of a file", _PREDICT_EXAMPLES)
    predict.add_argument("fit", metavar="FIT", help="a file that fit --save wrote")
    predict.add_argument("--states", action="store_true", help="add all states of differential equations")
    _add_binding(_add_file(predict))
    show = command("show", "FILE", "print the first rows of a file as they are read", _SHOW_EXAMPLES)
    show.add_argument(
        "--rows", type=flag_values.row_count, default=10, metavar="N", help="how many; 10 by default"
    )
    _add_file(show)
    explain = command("explain", "FORMULA", "say which parameters are linear, and why", _EXPLAIN_EXAMPLES)
    _add_model(explain)
    return parser, commands.choices


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "formula", metavar="FORMULA", help='such as "signal = a*exp(-k*t) + c", or @model.txt'
    )
    add = parser.add_argument_group("the model").add_argument
    each = partial(add, action="append", default=[])
    add("--variables", metavar="NAMES", help="the variables, with commas between them")
    each(
        "--fix", type=flag_values.setting, metavar="NAME=VALUE", help="hold a parameter, as in w=11 or w=4*pi"
    )
    each("--bound", type=flag_values.bound, metavar="NAME=LOW:HIGH", help="limit a parameter, as in k=0:")
    each("--constraint", metavar="EQUATION", help='tie parameters together, as in "a + b = 1" or "a >= b"')


def _add_noise(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the noise")
    add, errors = (
        group.add_argument,
        partial(group.add_mutually_exclusive_group().add_argument, action="append"),
    )
    each = partial(add, action="append", default=[])
    errors(
        "--sigma",
        metavar="[NAME=]ERRORS",
        help='absolute errors: a column, a number or a formula, "0.1*fitted"',
    )
    errors("--weights", metavar="WEIGHTS", help="relative weights 1/sigma^2, given likewise")
    errors("--trials", metavar="TRIALS", help="of each row, for binomial noise, given likewise")
    each("--sigma-x", metavar="[NAME=]ERRORS", help="errors of a variable, given likewise")
    add("--rescale", action="store_true", help="take the errors as relative: rescale by chi^2/dof")
    add("--noise", choices=NOISES, default="normal", help="ar1 is correlated along the variable")
    add(
        "--loss",
        choices=LOSSES,
        default="linear",
        help="linear is least squares; a robust loss discounts outliers",
    )
    each(
        "--prior",
        type=flag_values.prior,
        metavar="NAME=MEAN:SIGMA",
        help="what is known of a parameter, as in k=1.2:0.1",
    )
    add("--cov-type", choices=COV_TYPES, help="sandwich errors")
    add(
        "--cov-lags",
        type=flag_values.row_count,
        metavar="N",
        help="for HAC: over how many rows noise is correlated",
    )
    add("--cluster", type=flag_values.name_or_position, metavar="COLUMN", help="the cluster of each row")


def _add_fit(parser: argparse.ArgumentParser) -> None:
    _add_noise(parser)
    add = parser.add_argument_group("the fit").add_argument
    each = partial(add, action="append", default=[])
    add("--where", metavar="CONDITION", help="the rows to fit, as in \"t > 0 and state == 'treated'\"")
    each(
        "--by", type=flag_values.name_or_position, metavar="COLUMN", help="fit each group of rows on its own"
    )
    each(
        "--start", type=flag_values.setting, metavar="NAME=VALUE", help="look for a parameter near this value"
    )
    add("--nonlinear", choices=["estimate", "raise"], default="estimate", help="raise refuses to search")
    add("--missing", choices=["drop", "raise"], default="drop", help="for rows with a missing value")
    add("--time-unit", metavar="UNIT", default="s", help="for dates: ns, us, ms, s, min, h, d, week, year")
    add("--workers", type=int, metavar="N", help="threads for large work; by default one for each core")
    add = parser.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="print JSON in place of the report")
    add("--save", metavar="PATH", help="save the fit, for predict")
    add("--plot", metavar="PATH", help="save a figure, such as fit.png, fit.pdf or fit.svg")
    add(
        "--plot-kind",
        choices=KINDS,
        default="auto",
        help="nyquist for complex data, or observed against fitted",
    )


def _add_file(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    parser.add_argument("file", metavar="FILE", help="delimited text, Excel, ODS or Parquet; - is stdin")
    group = parser.add_argument_group("the file (its layout is found; a message says if a flag is needed)")
    add = group.add_argument
    each = partial(add, action="append", default=[])
    each("--na", type=flag_values.missing_value, metavar="VALUE", help="another spelling of a missing value")
    add("--sheet", type=flag_values.name_or_position, help="a sheet's name, or its position from 1")
    add("--table", type=int, metavar="N", help="which of several tables, from 1")
    add("--delimiter", metavar="CHAR", help="the character between cells, or tab or space")
    add("--decimal", metavar="CHAR", help="the decimal mark")
    add("--thousands", metavar="CHAR", help="what groups thousands")
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add(
        "--header",
        type=flag_values.header_line,
        metavar="LINE",
        help="the line that holds the names, or none",
    )
    add("--skip", type=int, metavar="N", help="lines to ignore at the top")
    order = partial(add, dest="dayfirst", action="store_const")
    order("--dayfirst", const=True, help="01/02/2024 is in February")
    order("--monthfirst", const=False, help="01/02/2024 is in January")
    add("--yearfirst", action="store_const", const=True, help="21.04.08 is in 2021")
    each("--text", type=flag_values.name_or_position, metavar="COLUMN", help="keep a column as text")
    return group


def _add_binding(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "-c",
        "--column",
        action="append",
        default=[],
        type=flag_values.binding,
        metavar="NAME=COLUMN",
        help="bind a name to a column, given by name or by position from 1",
    )
