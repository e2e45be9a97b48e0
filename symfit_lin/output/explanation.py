"""Why each parameter of a model is of its kind, in words."""

import itertools
from collections.abc import Iterator

from sympy import Expr, S, Symbol

from symfit_lin.analysis.form import Rewrite
from symfit_lin.analysis.specification import Resolved
from symfit_lin.errors import NonlinearParameterError
from symfit_lin.formula.expressions import name_of, nodes, symbols_in
from symfit_lin.formula.functions import Call
from symfit_lin.formula.printer import to_text
from symfit_lin.wording import listed

_MOST_LISTED = 24


def explain(resolved: Resolved) -> str:
    analysis, form = resolved.analysis, resolved.analysis.form
    variables = [x.name for x in analysis.variables]
    taken = {*analysis.names, *variables, *resolved.fixed}
    stems = itertools.chain("cCk", ("c" + "_" * n for n in itertools.count(1)))
    choices = ([f"{stem}{k + 1}" for k in range(len(form.basis))] for stem in stems)
    labels = next(choice for choice in choices if taken.isdisjoint(choice))
    lines = [
        f"Model: {' '.join(resolved.formula.text.split())}",
        f"Variable{'s' * (len(variables) > 1)}: {listed(variables) or 'none'}",
    ]
    if resolved.fixed:
        lines.append(
            f"Fixed: {', '.join(f'{name} = {value:.10g}' for name, value in resolved.fixed.items())}"
        )
    lines += [f"Constrained: {p} = {to_text(value.expression())}" for p, value in analysis.eliminated.items()]
    if form.linear:
        lines += ["", f"Linear: {listed([p.name for p in analysis.parameters if p in form.linear])}"]
        lines += _shortened(
            [f"  {p} multiplies the column {to_text(form.basis[k])}." for p, k in form.linear.items()]
        )
    if form.rewrites:
        linearized = [name for name, kind in analysis.kinds.items() if kind == "linearized"]
        lines += ["", f"Linearized: {listed(linearized)}"]
        lines += _shortened(["\n".join(_rewrite(resolved, rewrite, labels)) for rewrite in form.rewrites])
    if form.nonlinear:
        lines += ["", f"Nonlinear: {listed([p.name for p in form.nonlinear])}"]
        lines += _shortened([_reason(resolved, p, indent="  ") for p in form.nonlinear])
    lines += ["", "Columns:" if form.basis else "There are no columns."]
    width = max((len(label) for label in labels), default=0)
    lines += _shortened(
        [f"  {label:<{width}}  multiplies  {to_text(f)}" for label, f in zip(labels, form.basis, strict=True)]
    )
    if form.offset != 0:
        lines.append(f"  The part with no coefficient is {to_text(form.offset)}.")
    return "\n".join([*lines, "", _method(resolved)])


def _shortened(items: list[str]) -> list[str]:
    if len(items) <= _MOST_LISTED:
        return items
    return [*items[:_MOST_LISTED], f"  ... and {len(items) - _MOST_LISTED} more"]


def _method(resolved: Resolved) -> str:
    form = resolved.analysis.form
    if not form.nonlinear:
        return "The fit is one linear solve, with no search and no starting value."
    solved = ", with one linear solve at each step" if form.basis else ""
    return (
        f"The fit searches for {listed([p.name for p in form.nonlinear])}{solved}.\nWith {_fixing(resolved)} "
        "it needs no search."
    )


def _fixing(resolved: Resolved) -> str:
    entries = ", ".join(f'"{p}": ...' for p in list(resolved.analysis.form.nonlinear)[:_MOST_LISTED])
    return f"fixed={{{entries}}}"


def _rewrite(resolved: Resolved, rewrite: Rewrite, labels: list[str]) -> Iterator[str]:
    form, inverse = resolved.analysis.form, rewrite.inverse
    names = [p.name for p in inverse.solutions]
    functions = {name_of(e) for k in rewrite.columns for e in nodes([form.coefficients[k]])}
    tools = [
        *(["the addition theorem for sine and cosine"] if functions & {"sin", "cos"} else []),
        *(["exp(u + v) = exp(u)*exp(v)"] if "exp" in functions else []),
        *(["log(u*v) = log(u) + log(v)"] if functions & {"log", "log10", "log2"} else []),
    ]
    how = f"By {listed(tools)}" if tools else "Multiplied out"
    total = " + ".join(
        labels[k] if form.basis[k] == 1 else to_text(Symbol(labels[k]) * form.basis[k])
        for k in rewrite.columns[:_MOST_LISTED]
    )
    yield f"  {how}, the part with {listed(names)} is"
    yield f"      {total}"
    yield "  which is linear in"
    yield from _shortened([f"      {labels[k]} = {to_text(form.coefficients[k])}" for k in rewrite.columns])
    yield "  The change is exact, and is undone by"
    known = {c: Symbol(labels[k]) for c, k in zip(inverse.coefficients, rewrite.columns, strict=True)}
    known |= dict.fromkeys(inverse.signs, S.One) | dict.fromkeys(inverse.turns, S.Zero)
    yield from _shortened([f"      {p} = {to_text(e.xreplace(known))}" for p, e in inverse.solutions.items()])


def _reason(resolved: Resolved, p: Symbol, indent: str) -> str:
    analysis, formula = resolved.analysis, resolved.formula
    reason = analysis.form.nonlinear[p]
    if isinstance(reason, tuple):
        span = formula.span(p.name, [s.name for c in reason for s in symbols_in(c)])
        shown = listed([to_text(c) for c in reason])
        why = (
            f"{p} cannot be had back from the coefficient {shown}."
            if len(reason) == 1
            else f"{p} ties the coefficients {shown} together, so they cannot be fitted freely and undone."
        )
    else:
        inside = [x.name for x in analysis.variables if x in symbols_in(reason)]
        span = formula.span(p.name, inside)
        beside = f"with {listed(inside)} " if inside else ""
        why = f"{p} stands {beside}{_place(reason)}, so it changes the shape of a column, not just its size."
    return "\n".join(indent + line for line in [why, *formula.underline(span).splitlines()])


def _place(node: Expr) -> str:
    if isinstance(node, Call):
        return "in a condition" if name_of(node) == "where" else f"inside {node.function.name}(...)"
    if not node.is_Pow:
        return "in a product too large to multiply out"
    return "in a denominator" if node.exp.is_Integer and node.exp < 0 else "in a power"


def nonlinear_error(resolved: Resolved) -> NonlinearParameterError:
    culprits = list(resolved.analysis.form.nonlinear)
    names = [name for name, kind in resolved.analysis.kinds.items() if kind == "nonlinear"]
    reasons = "\n".join(_shortened([_reason(resolved, p, "") for p in culprits]))
    return NonlinearParameterError(
        f"The model is not linear in {listed(names)}.\n{reasons}\n"
        f'Pass {_fixing(resolved)} to make it linear, or nonlinear="estimate" to search for the '
        f"value{'s' * (len(names) > 1)}.",
        names,
    )
