"""A straight line through synthetic data with error bars. Saves line.png."""

import numpy as np

from symfit_lin import fit

x = np.linspace(0, 10, 21)
y = 1.5 + 0.8 * x + np.random.default_rng(1).normal(0, 0.5, x.size)

result = fit("a + b*x", x, y, sigma=0.5)
print(result)
result.plot().savefig("line.png")
