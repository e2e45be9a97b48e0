from xml.etree import ElementTree

import numpy as np
import pytest

from symfit_lin import FitWarning, Model, fit, fit_many

X = np.arange(5.0)
Y = np.array([1.1, 2.8, 5.2, 7.2, 9.1])


def page(shown):
    return ElementTree.fromstring(shown._repr_html_())


def text(element):
    return "".join(element.itertext())


def rows(shown):
    return [" ".join(filter(None, map(text, row))) for row in page(shown).iter("tr")]


def test_a_result_has_its_parameters_and_figures():
    result = fit("a + b*x", X, Y)
    assert rows(result) == ["parameter value", "a 1.00 ± 0.14", "b 2.040 ± 0.055"]
    assert text(page(result).find("p")) == "n = 5, dof = 3, RSS = 0.092, R² = 0.9978"


def test_a_shared_exponent_is_a_power_of_ten():
    result = fit("a + b*x", X, Y * -1e-9)
    assert rows(result)[1] == "a (−1.00 ± 0.14) × 10−9"
    assert page(result).find(".//td/sup").text == "−9"


def test_a_model_shows_the_kind_of_each_parameter():
    model = Model("a*sin(w*t + theta) + c + d*t", fixed={"d": 0.5}, bounds={"w": (0, 20)})
    assert rows(model)[1:] == [
        "a linearized",
        "w nonlinear",
        "theta linearized",
        "c linear",
        "d fixed at 0.5",
    ]
    assert [text(p) for p in page(model).iter("p")] == ["Variable: t.", "Bounds: 0 ≤ w ≤ 20."]


def test_the_formula_is_mathml():
    (formula,) = page(Model("alpha/x0^2 - sqrt(x)")).find(".//math")
    assert ElementTree.tostring(formula, "unicode") == (
        "<mrow><mfrac><mi>α</mi><msup><msub><mi>x</mi><mn>0</mn></msub><mn>2</mn></msup></mfrac>"
        "<mo>−</mo><msqrt><mi>x</mi></msqrt></mrow>"
    )


def test_many_curves_have_a_row_each():
    many = fit_many("a + b*x", X, np.array([Y, 10 * Y]))
    assert rows(many) == [
        "curve a b n RSS",
        "0 1.00 ± 0.14 2.040 ± 0.055 5 0.092",
        "1 10.0 ± 1.4 20.40 ± 0.55 5 9.2",
    ]


def test_names_labels_and_warnings_stay_text():
    name = '<script>"$a$"&</script>'
    table = {name: [1, 2, 3, 5, np.nan], "g": ["<i>", "<i>", "b", "b", "b"]}
    with pytest.warns(FitWarning):
        result, many = fit(f"`{name}` = c[g]", table), fit_many(f"`{name}` = c", table, by="g")
    for root in (page(result), page(many)):
        assert not {"script", "i"} & {element.tag for element in root.iter()}
        assert root.find(".//mtext").text == name
        assert "<i>" in text(root.find("table"))
    assert name in text(page(result).findall("p")[-1])
