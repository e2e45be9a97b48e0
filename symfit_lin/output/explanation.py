"""Why each parameter of a model is of its kind, in words."""

import itertools
from collections.abc import Iterator

from sympy import Expr, S, Symbol

from symfit_lin.analysis.form import Rewrite
from symfit_lin.analysis.identifiability import acting_together
from symfit_lin.analysis.lowering import of_response
from symfit_lin.analysis.rate_guide import RateGuide
from symfit_lin.analysis.specification import Resolved, Specification
from symfit_lin.errors import NonlinearParameterError
from symfit_lin.formula.expressions import name_of, nodes, symbols_in
from symfit_lin.formula.functions import Call
from symfit_lin.formula.printer import to_text
from symfit_lin.output.model_facts import model_facts
from symfit_lin.output.text import formula_lines
from symfit_lin.wording import listed, plural

_AS_WRITTEN = {"convolved": "conv", "broadened": "broaden"}
_MOST_LISTED = 24  # about a screenful; a series may have hundreds of terms


def explain(specification: Specification) -> str:
    """The text of ``Model.explain``: the model, its parameters by kind, its columns, and how it is fitted."""
    resolved = specification.resolved
    sections = [[*_model_section(specification), *model_facts(specification)], _solver_section(specification)]
    if not _is_all_in_a_solver(resolved):
        sections += _form_sections(resolved)
    sections.append([*_together(resolved), _method(resolved)])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _is_all_in_a_solver(resolved: Resolved) -> bool:
    return resolved.analysis.model.algebraic is not None or (
        bool(resolved.formula.rates) and not resolved.analysis.form.basis
    )


def _solver_section(specification: Specification) -> list[str]:
    analysis, system = specification.analysis, specification.analysis.model.system
    if specification.python_models:
        return [
            "The function does what no formula can, so it is called as it is. Its linear parameters are "
            "found\nby trying it on the data."
        ]
    if analysis.model.algebraic is not None:
        return ["The start is the algebraic fit, which makes the two sides agree at the measured values."]
    if system is None:
        return []
    lines = [
        "As equations of first order:",
        *(
            f"  {state}' = {to_text(rate).replace('`', '')}"
            for state, rate in zip(system.states, system.rates, strict=True)
        ),
    ]
    if system.is_linear:
        lines.append(
            "They are linear with constant coefficients, so a matrix exponential solves them. Below,\n"
            "state1_from0 is state 1 if state 0 starts at 1, both counted from 0."
        )
    else:
        lines.append(
            "They are integrated, with their sensitivities, by LSODA, which turns to a stiff method as "
            "needed."
        )
    guide = analysis.plan.roles.guide if analysis.plan.searched else None
    if isinstance(guide, RateGuide) and guide.has_estimates:
        how = (
            "one linear solve, since they are linear in the parameters" if guide.is_linear else "a small fit"
        )
        lines.append(f"Their integrals over the smoothed data give a start by {how}.")
    return lines


def _together(resolved: Resolved) -> Iterator[str]:
    for names in acting_together(resolved.analysis, resolved.constants):
        yield f"{listed(names)} act only together, so no data can tell them apart. Fix one, or merge them."


def _column_text(resolved: Resolved, column: Expr) -> str:
    titles = resolved.formula.reading.responses
    if len(titles) == 1:
        return to_text(column)
    each = [(title, of_response(column, number)) for number, title in enumerate(titles)]
    return listed([f"{to_text(own)} in {title}" for title, own in each if own != 0]) or "0"


def _form_sections(resolved: Resolved) -> list[list[str]]:
    labels = _coefficient_labels(resolved)
    return [
        _linear_section(resolved),
        _linearized_section(resolved, labels),
        _nonlinear_section(resolved),
        _columns_section(resolved, labels),
    ]


def _coefficient_labels(resolved: Resolved) -> list[str]:
    """c1, c2 and so on, or the same with another stem if the formula has such names of its own."""
    analysis = resolved.analysis
    taken = {*analysis.names, *(x.name for x in analysis.variables), *resolved.fixed}
    stems = itertools.chain("cCk", ("c" + "_" * n for n in itertools.count(1)))
    choices = ([f"{stem}{k + 1}" for k in range(len(analysis.form.basis))] for stem in stems)
    return next(labels for labels in choices if taken.isdisjoint(labels))


def _model_section(specification: Specification) -> list[str]:
    resolved, variables = specification.resolved, specification.variables
    heading = "Variables" if len(variables) > 1 else "Variable"
    text = "\n       ".join(" ".join(line.split()) for line in formula_lines(specification.text))
    lines = [f"Model: {text}", f"{heading}: {listed(variables) or 'none'}"]
    if resolved.derived:
        lines.append(f"Derived: {listed(list(resolved.derived))}")
    if resolved.fixed:
        values = ", ".join(f"{name} = {value:.10g}" for name, value in resolved.fixed.items())
        lines.append(f"Fixed: {values}")
    for p, value in resolved.analysis.eliminated.items():
        if p.name not in resolved.analysis.slacks:
            lines.append(f"Constrained: {p} = {to_text(value)}")
    lines += [
        f"Constrained: {text}"
        for text in dict.fromkeys(own.text for own in resolved.analysis.slacks.values())
    ]
    return lines


def _linear_section(resolved: Resolved) -> list[str]:
    form = resolved.analysis.form
    if not form.linear:
        return []
    names = [p.name for p in resolved.analysis.parameters if p in form.linear]
    reasons = [
        f"  {p} multiplies the column {_column_text(resolved, form.basis[k])}."
        for p, k in form.linear.items()
    ]
    return [f"Linear: {listed(names)}", *_truncated(reasons)]


def _linearized_section(resolved: Resolved, labels: list[str]) -> list[str]:
    form = resolved.analysis.form
    if not form.rewrites:
        return []
    names = [name for name, kind in resolved.analysis.kinds.items() if kind == "linearized"]
    reasons = ["\n".join(_rewrite_lines(resolved, rewrite, labels)) for rewrite in form.rewrites]
    return [f"Linearized: {listed(names)}", *_truncated(reasons)]


def _nonlinear_section(resolved: Resolved) -> list[str]:
    form = resolved.analysis.form
    if not form.nonlinear:
        return []
    reasons = [_why_nonlinear(resolved, p, indent="  ") for p in form.nonlinear]
    return [f"Nonlinear: {listed([p.name for p in form.nonlinear])}", *_truncated(reasons)]


def _columns_section(resolved: Resolved, labels: list[str]) -> list[str]:
    form = resolved.analysis.form
    width = max((len(label) for label in labels), default=0)
    columns = [
        f"  {label:<{width}}  multiplies  {_column_text(resolved, column)}"
        for label, column in zip(labels, form.basis, strict=True)
    ]
    lines = ["Columns:" if columns else "There are no columns.", *_truncated(columns)]
    if form.offset != 0:
        lines.append(f"  The part with no coefficient is {_column_text(resolved, form.offset)}.")
    return lines


def _truncated(items: list[str]) -> list[str]:
    if len(items) <= _MOST_LISTED:
        return items
    return [*items[:_MOST_LISTED], f"  ... and {len(items) - _MOST_LISTED} more"]


def _method(resolved: Resolved) -> str:
    form = resolved.analysis.form
    if not form.nonlinear:
        return "The fit is one linear solve, with no search and no starting value."
    solved = ", with one linear solve at each step" if form.basis else ""
    return (
        f"The fit searches for {listed([p.name for p in form.nonlinear])}{solved}.\nWith "
        f"{_fixed_option(resolved)} it needs no search."
    )


def _fixed_option(resolved: Resolved) -> str:
    entries = ", ".join(f'"{p}": ...' for p in list(resolved.analysis.form.nonlinear)[:_MOST_LISTED])
    return f"fixed={{{entries}}}"


def _rewrite_lines(resolved: Resolved, rewrite: Rewrite, labels: list[str]) -> Iterator[str]:
    form, inverse = resolved.analysis.form, rewrite.inverse
    names = [p.name for p in inverse.solutions]
    functions = {name_of(e) for k in rewrite.columns for e in nodes([form.coefficients[k]])}
    identities = []
    if functions & {"sin", "cos"}:
        identities.append("the addition theorem for sine and cosine")
    if "exp" in functions:
        identities.append("exp(u + v) = exp(u)*exp(v)")
    if functions & {"log", "log10", "log2"}:
        identities.append("log(u*v) = log(u) + log(v)")
    how = f"By {listed(identities)}" if identities else "Multiplied out"
    total = " + ".join(
        labels[k] if form.basis[k] == 1 else to_text(Symbol(labels[k]) * form.basis[k])
        for k in rewrite.columns[:_MOST_LISTED]
    )
    if len(resolved.formula.responses) > 1:
        total = f"that of the columns of {listed([labels[k] for k in rewrite.columns])}"
    yield f"  {how}, the part with {listed(names)} is"
    yield f"      {total}"
    yield "  which is linear in"
    yield from _truncated([f"      {labels[k]} = {to_text(form.coefficients[k])}" for k in rewrite.columns])
    yield "  The change is exact, and is undone by"
    replacements = {c: Symbol(labels[k]) for c, k in zip(inverse.coefficients, rewrite.columns, strict=True)}
    # Of the equivalent inverses, show the one with positive signs and no whole turns added to a phase.
    replacements |= dict.fromkeys(inverse.signs, S.One) | dict.fromkeys(inverse.turns, S.Zero)
    yield from _truncated(
        [f"      {p} = {to_text(e.xreplace(replacements))}" for p, e in inverse.solutions.items()]
    )


def _why_nonlinear(resolved: Resolved, p: Symbol, indent: str) -> str:
    """One sentence, and the formula with the place underlined."""
    analysis, formula = resolved.analysis, resolved.formula
    reason = analysis.form.nonlinear[p]
    if isinstance(reason, tuple):  # coefficients that cannot be inverted
        span = formula.span(p.name, [s.name for c in reason for s in symbols_in(c)])
        shown = listed([to_text(c) for c in reason])
        why = (
            f"{p} cannot be had back from the coefficient {shown}."
            if len(reason) == 1
            else f"{p} ties the coefficients {shown} together, so they cannot be fitted freely and undone."
        )
    else:  # the piece of the formula that holds p
        inside = [
            x.name for x in analysis.variables if x in symbols_in(reason) and x not in analysis.model.hidden
        ]
        span = formula.span(p.name, inside)
        beside = f"with {listed(inside)} " if inside else ""
        why = f"{p} stands {beside}{_place(reason)}, so it changes the shape of a column, not just its size."
    return "\n".join(indent + line for line in [why, *formula.underline(span).splitlines()])


def _place(node: Expr) -> str:
    if isinstance(node, Call):
        if node.function.entry is not None:
            return "in the differential equations"
        name = _AS_WRITTEN.get(node.function.name, node.function.name)
        return "in a condition" if name_of(node) == "where" else f"inside {name}(...)"
    if not node.is_Pow:
        return "in a product too large to multiply out"
    return "in a denominator" if node.exp.is_Integer and node.exp < 0 else "in a power"


def nonlinear_error(resolved: Resolved) -> NonlinearParameterError:
    """The error of ``nonlinear="raise"``."""
    nonlinear = list(resolved.analysis.form.nonlinear)
    names = [name for name, kind in resolved.analysis.kinds.items() if kind == "nonlinear"]
    reasons = "\n".join(_truncated([_why_nonlinear(resolved, p, indent="") for p in nonlinear]))
    return NonlinearParameterError(
        f"The model is not linear in {listed(names)}.\n{reasons}\n"
        f'Pass {_fixed_option(resolved)} to make it linear, or nonlinear="estimate" to search for the '
        f"{plural('value', len(names))}.",
        names,
    )
