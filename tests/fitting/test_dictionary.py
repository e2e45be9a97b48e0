"""The scores of seeds for many curves."""

import numpy as np

from symfit_lin import Model
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.stack import stack
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.optimize.stack_descent import StackOptimizer
from symfit_lin.pipeline.estimation import objective_of
from symfit_lin.search.dictionary import Dictionary


def test_a_seed_whose_column_underflows_is_never_picked():
    x = np.linspace(0, 1, 20)
    model = Model("a*exp(-(x - m)^2)")._specification
    rows = Rows((np.tile(x, 2),), np.tile(np.exp(-(x**2)), 2))
    objective = objective_of(model, model.analysis.plan, Dataset(rows), Noise())
    optimizer = StackOptimizer(StackDeviance.of(objective, stack(rows, np.array([20, 20]))), compiles=False)
    with np.errstate(all="ignore"):
        picks = Dictionary(optimizer, np.array([[-19.0], [0.1], [0.9]])).picks(np.arange(2), 1)
    assert picks.q.ravel().tolist() == [0.1, 0.1]
