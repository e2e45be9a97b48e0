"""A line through the origin beside the free one, on synthetic data. Saves line_through_origin.png."""

import matplotlib.pyplot as plt
import numpy as np

from symfit_lin import fit

x = np.linspace(0, 10, 21)
y = 1.5 + 0.8 * x + np.random.default_rng(1).normal(0, 0.5, x.size)

results = [fit("b*x", x, y), fit("a + b*x", x, y)]

figure, axes = plt.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
for result, ax in zip(results, axes, strict=True):
    print(result, end="\n\n")
    result.plot(ax)
    ax.set_title(result.model.formula)
figure.savefig("line_through_origin.png")
