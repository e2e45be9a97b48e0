"""A synthetic 2 Hz sinusoid, fitted with w right, wrong and found from the data. Saves sinusoid.png."""

import matplotlib.pyplot as plt
import numpy as np

from symfit_lin import fit

t = np.linspace(0, 2, 60)
y = 3 * np.sin(4 * np.pi * t + 0.7) + np.random.default_rng(3).normal(0, 0.5, t.size)

formula = "a*sin(w*t + theta)"
results = {
    "w fixed at 4π": fit(formula, t, y, fixed={"w": 4 * np.pi}),
    "w fixed at 11, which is wrong": fit(formula, t, y, fixed={"w": 11}),
    "w found from the data": fit(formula, t, y),
}

figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), sharey=True, layout="constrained")
for (title, result), ax in zip(results.items(), axes, strict=True):
    print(f"{title}: {result}", end="\n\n")
    result.plot(ax)
    ax.set(title=title, ylim=(-4.5, 5.5))
    ax.label_outer()
figure.savefig("sinusoid.png", dpi=90)
