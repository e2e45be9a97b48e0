"""A cubic through synthetic data. Saves cubic.png."""

import numpy as np

from symfit_lin import fit

x = np.linspace(-3, 3, 40)
y = 2 - 3 * x + 0.5 * x**2 + 0.8 * x**3 + np.random.default_rng(2).normal(0, 1, x.size)

result = fit("p0 + p1*x + p2*x^2 + p3*x^3", x, y)
print(result)
result.plot().savefig("cubic.png")
