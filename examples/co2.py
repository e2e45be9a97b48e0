"""A trend and a yearly cycle in the weekly CO2 at Mauna Loa, 1958 to 2001. Saves co2.png.

The measurements are by C. D. Keeling and T. P. Whorf of the Scripps Institution of Oceanography. They are
in the public domain, and come with statsmodels (pip install statsmodels).
"""

from statsmodels.datasets import co2

from symfit_lin import fit

weeks = co2.load_pandas().data.dropna().rename_axis("date")

result = fit("co2 = a + b*t + c*t^2 + A*sin(2*pi*t + theta)", weeks, columns={"t": "date"}, time_unit="year")
print(result)
figure = result.plot()
figure.axes[0].set_ylabel("CO₂ (ppm)")
figure.savefig("co2.png")
