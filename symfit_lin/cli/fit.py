"""``symfit-lin fit``."""

import json
import os
import re
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from symfit_lin.api.fitting import fit, fit_chunks, fit_many
from symfit_lin.api.many_result import ManyResult
from symfit_lin.api.model import FitResult
from symfit_lin.cli import console
from symfit_lin.cli.inputs import (
    chunk_summary,
    chunks_of,
    column_of,
    columns_of,
    layout_of,
    model_options,
)
from symfit_lin.cli.output_files import check_outputs, figure_format, replacing
from symfit_lin.data.containers import file_table
from symfit_lin.data.table import title
from symfit_lin.errors import FitError, FormulaError, warn
from symfit_lin.files import Loaded, load
from symfit_lin.files.opening import opened
from symfit_lin.formula.model_formula import parse_model
from symfit_lin.objective.noise import can_take_parts
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.output.report import Report, many_report, result_report
from symfit_lin.output.saving import plain
from symfit_lin.output.text import report_text
from symfit_lin.pipeline.remedies import with_remedy
from symfit_lin.plots.figures import plot_fit
from symfit_lin.plots.many import plot_many
from symfit_lin.plots.style import detached_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In bytes. A smaller file fits in memory many times over, and is quicker to read once than in passes.
STREAMED_ABOVE = 100_000_000
_DOTS_PER_INCH = 200
# NAME=ERRORS, as in u=0.1 or log(u)=0.1, but not the = of <=, >=, != or ==.
_NAMED_ERRORS = re.compile(r"([^=<>!(`]+|[^=<>!`]+\))=(?!=)(.*)")


def run_fit(arguments: Namespace) -> None:
    _check_syntax(arguments)
    check_outputs({"--save": arguments.save, "--plot": arguments.plot}, arguments.file, arguments.model_file)
    if arguments.plot is not None:
        figure_format(arguments.plot)  # a wrong ending should not wait for the fit
    if arguments.by:
        if arguments.plot_kind != "auto":
            raise FitError("With --by the plot shows the parameters, so leave out --plot-kind.")
        _fit_groups(arguments)
        return
    result = _fit_streamed(arguments) if _is_streamed(arguments) else _fit_whole(arguments)
    # The files come first, so that they are written even if the reader of the report goes away.
    if arguments.save is not None:
        with replacing(arguments.save) as file:
            file.write(f"{result.to_json()}\n".encode())
    text = (
        result.to_json(data=False)
        if arguments.json
        else _report_without_warnings(result_report(result._record))
    )
    _plot_and_print(
        arguments.plot, partial(plot_fit, result._record, arguments.plot_kind, detached_figure), text
    )


def _plot_and_print(path: str | None, draw: Callable[[], "Figure"], text: str) -> None:
    """A plot that cannot be drawn must not cost the report."""
    try:
        if path is not None:
            figure = draw()
            with replacing(path) as file:
                figure.savefig(file, format=figure_format(path), dpi=_DOTS_PER_INCH)
    finally:
        console.print_result(text)


def _check_syntax(arguments: Namespace) -> None:
    """A slip in the formula should not wait for a large file, or for standard input."""
    try:
        parse_model(arguments.formula)
    except FormulaError as error:
        head = None
        with suppress(FitError):
            if os.path.isfile(os.path.expanduser(arguments.file)):
                head = file_table(next(chunks_of(arguments)))
        raise with_remedy(error, head, arguments.formula) from None


def _report_without_warnings(report: Report) -> str:
    """The warnings have gone to standard error already."""
    notes = tuple(map(console.with_flags, report.notes))
    return report_text(replace(report, notes=notes, warnings=()), with_flags=True)


def _options(arguments: Namespace, loaded: Loaded) -> dict[str, Any]:
    errors = {name: getattr(arguments, name) or [] for name in ("sigma", "weights", "trials", "sigma_x")}
    for name, texts in errors.items():
        flag = f"--{name.replace('_', '-')}"
        for text in texts:
            if text.isdecimal() and int(text) in loaded.frame.columns:
                warn(
                    f"{flag} {text} is taken as that number. For column {text}, write -c err={text} {flag} "
                    "err."
                )
    columns = columns_of(arguments, loaded)
    cluster = None if arguments.cluster is None else column_of(arguments.cluster, loaded)
    if isinstance(cluster, int):
        columns[title(cluster)] = cluster
    passed_on = ("noise", "cov_type", "cov_lags")
    return {
        **model_options(arguments),
        **{
            name: getattr(arguments, name)
            for name in (*passed_on, "where", "missing", "nonlinear", "time_unit", "workers")
        },
        "columns": columns,
        "start": dict(arguments.start) or None,
        "absolute_sigma": False if arguments.rescale else None,
        **{name: _errors(texts, name) for name, texts in errors.items()},
        "priors": dict(arguments.prior) or None,
        "cluster": None if cluster is None else title(cluster),
    }


def _errors(texts: list[str], option: str) -> str | dict[str, str] | None:
    """One text for all, or one for each variable or response. Of several for all, the last counts."""
    named = [_NAMED_ERRORS.fullmatch(text) for text in texts]
    if not any(named) and (len(texts) < 2 or option != "sigma_x"):
        return texts[-1] if texts else None
    if not all(named):
        flag, owner = f"--{option.replace('_', '-')}", "variable" if option == "sigma_x" else "response"
        raise FitError(f"With several {flag}, each must name its {owner}, as in {flag} t=0.1.")
    return {own[1].strip(): own[2].strip() for own in named if own}


def _read(arguments: Namespace) -> Loaded:
    loaded = load(arguments.file, layout_of(arguments))
    console.print_note(loaded.summary)
    return loaded


def _fit_whole(arguments: Namespace) -> FitResult:
    loaded = _read(arguments)
    return fit(arguments.formula, file_table(loaded), loss=arguments.loss, **_options(arguments, loaded))


def _is_streamed(arguments: Namespace) -> bool:
    path = os.path.expanduser(arguments.file)
    cov_type = arguments.cov_type if arguments.cluster is None else "cluster"
    noise = NoiseOptions(
        arguments.noise, arguments.loss, has_sigma_x=bool(arguments.sigma_x), cov_type=cov_type
    )
    needs_all_rows = not can_take_parts(noise) or "conv" in parse_model(arguments.formula).called
    if arguments.plot or needs_all_rows or path == "-" or not os.path.isfile(path):
        return False
    with opened(path) as file:
        return file.format != "workbook" and os.path.getsize(path) > STREAMED_ABOVE


def _fit_streamed(arguments: Namespace) -> FitResult:
    first = next(chunks_of(arguments))
    console.print_note(chunk_summary(first))
    options = _options(arguments, first)
    return fit_chunks(arguments.formula, lambda: map(file_table, chunks_of(arguments)), **options)


def _fit_groups(arguments: Namespace) -> None:
    loaded = _read(arguments)
    options = _options(arguments, loaded)
    by = [column_of(given, loaded) for given in arguments.by]
    options["columns"] |= {title(column): column for column in by if isinstance(column, int)}
    many = fit_many(
        arguments.formula, file_table(loaded), by=list(map(title, by)), loss=arguments.loss, **options
    )
    for label, messages in many.messages.items():
        for message in messages:
            # The warning that counts the curves quotes the first message.
            if not any(warning.endswith(f"Curve {label!r}: {message}") for warning in many.warnings):
                warn(f"Curve {label!r}: {message}")
    text = (
        _groups_json(many, by)
        if arguments.json
        else _report_without_warnings(many_report(many._record, whole=True))
    )
    _plot_and_print(
        arguments.plot, partial(plot_many, many._record, list(many.params), detached_figure), text
    )
    if not many.success.any():
        raise FitError("No curve could be fitted. The warnings say why.")


def _groups_json(many: ManyResult, by: list[str | int]) -> str:
    curves = [
        {
            "group": label,
            "params": {name: values[i] for name, values in many.params.items()},
            "stderr": {name: values[i] for name, values in many.stderr.items()},
            **{name: getattr(many, name)[i] for name in ("n", "dof", "rss", "deviance", "success")},
            "messages": many.messages.get(label, ()),
        }
        for i, label in enumerate(many.groups or ())
    ]
    document = {
        "format": 1,
        "model": {"formula": many.model.formula, "variables": many.model.variables},
        "fixed": many.model.fixed,
        "by": by,
        "curves": curves,
        "warnings": many.warnings,
    }
    encoding = many._record.encoding
    if encoding.dates:
        document |= {"origin": encoding.origin, "time_unit": encoding.time_unit}
    return json.dumps(plain(document), allow_nan=False)
