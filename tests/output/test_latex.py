import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from symfit_lin import FitWarning, Model, fit

MATHML = re.compile(r"<math[^>]*>(.+)</math>", re.S)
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


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("größe", r"\text{\textit{gr\"{o}\ss{}e}}"),
        ("`CO₂`", r"\text{CO\ensuremath{_2}}"),
        ("`cm⁻¹`", r"\text{cm\ensuremath{^{-1}}}"),
        ("`1½`", r"\text{1\ensuremath{\tfrac{1}{2}}}"),
        ("`a--b`", r"\text{a-{}-b}"),
        ("`έ ệ`", r"\text{\ensuremath{\acute{\epsilon}} \d{\^{e}}}"),
        ("温", r"\text{\textit{[U+6E29]}}"),
    ],
)
def test_a_name_in_any_script_becomes_ascii_with_the_same_meaning(name, expected):
    assert Model(f"{name} = a*x", "x").latex() == rf"{expected} = a \, x"


NAMES = ["größe", "CO₂", "Δt", "λ_máx", "ångström", "έ", "Α", "ϑ1", "ħ", "длина", "温度", "þ", "x_٣", "k_α"]
LABELS = [
    *("Zürich", "Łódź", "Kraków ąę", "São Tomé", "Việt", "İı", "e\u0301", "x\u0304", "Ștefan", "Þórð", "œuf"),
    *(
        "µg m⁻³",
        "10²³",
        "H₂SO₄",
        "25 °C",
        "5 ℃",
        "Å Ω",
        "1½",
        "5 ‰",
        "a→b",
        "≈ ≤ ≠ ≮",
        "“q” «r»",
        '5" ~^',
        "€",
    ),
    *("Ａ，１", "a\u200bb", "😀", "שלום", "й", "a--b", "[1]", "$&#%_{}\\", "f′", "M⊙"),
]


def result_with_awkward_names():
    formula = " + ".join(f"{name}*x^{power}" for power, name in enumerate(NAMES, 1))
    x = np.linspace(-1, 1, 4 * len(LABELS))
    table = {"x": x, "Fläche (m²)": np.cos(40 * x), "g": LABELS * 4}
    return fit(f"`Fläche (m²)` = c[g] + {formula} + fünf(x)", table, functions={"fünf": np.sin})


def test_a_report_with_names_in_any_script_is_ascii_and_keeps_them_apart():
    lines = [line for line in result_with_awkward_names().latex().splitlines() if not line.startswith("%")]
    assert all(line.isascii() for line in lines)
    names = {line.split(" & ")[0] for line in lines if r"\pm" in line}
    assert len(names) == len(NAMES) + len(LABELS)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_a_report_with_names_in_any_script_compiles_with_amsmath_alone(tmp_path):
    body = result_with_awkward_names().latex()
    source = rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "report.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Missing character" not in (tmp_path / "report.log").read_text(errors="replace")


@pytest.mark.parametrize(
    ("written", "meaning"),
    [
        ("np.sinc(x)", "sinc(pi*x)"),
        ("scipy.special.sinc(x/w)", "sinc(pi*x/w)"),
        ("np.sinc(x - m)^2", "sinc(pi*(x - m))^2"),
        ("np.sinc((x - m)/w)", "sinc(pi*(x - m)/w)"),
        ("np.sinc(-2*x)", "sinc(pi*-2*x)"),
        ("sympy.sinc(x)", "sinc(x)"),
    ],
)
def test_a_librarys_sinc_is_typeset_with_the_meaning_that_the_manual_gives(written, meaning):
    model, same = Model(f"a*{written}"), Model(f"a*{meaning}")
    assert model.latex() == same.latex()
    assert MATHML.search(model._repr_html_())[1] == MATHML.search(same._repr_html_())[1]


def test_scipys_factorial_is_typeset_with_its_module():
    assert r"\operatorname{scipy.special.factorial}" in Model("a*scipy.special.factorial(x)").latex()
