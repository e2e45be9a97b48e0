from pathlib import Path

import numpy as np
import pytest

from symfit_lin import FitWarning, Model, fit

X = np.arange(5.0)
Y = np.array([1.1, 2.8, 5.2, 7.2, 9.1])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a*sin(ω*x + theta)", r"a \, \operatorname{sin} \left(\omega \, x + \theta\right)"),
        ("rate ~ Vm*x/(K + x)", r"\mathit{rate} = \frac{\mathit{Vm} \, x}{K + x}"),
        ("V(x) = V0*e^(-x/tau_on)", r"V \left(x\right) = V_{0} \, e^{- \frac{x}{\tau_{\text{on}}}}"),
        ("a/b/x*2", r"\frac{a}{b \, x} \cdot 2"),
        ("a - (b - x)", r"a - \left(b - x\right)"),
        ("a*-x - -b", r"a \, \left(- x\right) - \left(- b\right)"),
        ("a*x⁻² + 1e3^x", r"a \, x^{- 2} + \left(1 \times 10^{3}\right)^{x}"),
        ("a*np.sqrt(abs(x))", r"a \, \sqrt{\left|x\right|}"),
        ("sum(c[k]*x^k, k, 0, 3)", r"\sum_{k = 0}^{3} c_{k} \, x^{k}"),
        ("sum(x^k, k, 0, 3)*a", r"\left(\sum_{k = 0}^{3} x^{k}\right) \, a"),
        ("g1[run] + 1j*x", r"{g_{1}}_{\mathit{run}} + j \, x"),
        (
            "where(0 < x <= 1, a, b)",
            r"\begin{cases} a & \text{if } 0 < x \le 1 \\ b & \text{otherwise} \end{cases}",
        ),
        (r"`5% $a_b$ \x{}` = a*x", r"\text{5\% \$a\_b\$ \textbackslash{}x\{\}} = a \, x"),
    ],
)
def test_a_formula_is_typeset_in_its_written_order(formula, expected):
    assert Model(formula, "x").latex() == expected


def test_a_result_is_typeset_as_stored():
    assert fit("a + b*x", X, Y * 1e-9).latex() == (Path(__file__).parent / "stored/line.tex").read_text()


def test_group_labels_stay_text_and_warnings_are_comments():
    with pytest.warns(FitWarning):
        result = fit("c[g]", {"y": [1, 2, 3, 5, np.nan], "g": ["A&B_1", "A&B_1", r"\end", r"\end", "A&B_1"]})
    lines = result.latex().splitlines()
    assert r"$c_{\text{A\&B\_1}}$ & $1.50 \pm 0.79$ & \\" in lines
    assert r"$c_{\text{\textbackslash{}end}}$ & $4.00 \pm 0.79$ & \\" in lines
    assert lines[-1].startswith("% Warning: Dropped 1 row")
