import numpy as np
import pytest

from symfit_lin import Model

X = np.linspace(0, 5, 14)


# With 14 rows, the normal quantile in place of Student's would cover only 92 %.
@pytest.mark.parametrize(
    ("formula", "curve", "name", "truth", "draws"),
    [
        ("a + b*x + c*x^2", 1 + 2 * X - 0.3 * X**2, "b", 2, 2000),
        ("a*sin(2*x + theta) + c", 2 * np.sin(2 * X + 0.7) + 1, "theta", 0.7, 2000),
        ("a*exp(-k*x) + c", 5 * np.exp(-0.8 * X) + 1, "k", 0.8, 800),
    ],
    ids=["linear", "linearized", "nonlinear"],
)
def test_intervals_cover_the_truth_as_often_as_they_claim(formula, curve, name, truth, draws):
    model, rng = Model(formula), np.random.default_rng(0)
    intervals = np.array(
        [model.fit(X, rng.normal(curve, 0.15)).confidence_intervals()[name] for _ in range(draws)]
    )
    assert 0.93 <= np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1])) <= 0.97
