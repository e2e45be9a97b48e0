"""Each optional container works on its own, with the libraries of the extras absent."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys

for name in {absent}:
    sys.modules[name] = None  # importing it now fails
import numpy as np
import {library}
from symfit_lin import fit, fit_many

x = np.arange(4.0)
x, y = ({wrap} for values in (x, 1 + 2 * x))
print(round(fit("a + b*x", x, y).predict(x)[3], 9), round(float(fit_many("a + b*x", x, y).params["b"]), 9))
"""
WRAPPERS = {
    "pint": "pint.Quantity(values, 'm')",
    "astropy.units": "values * astropy.units.m",
    "polars": "polars.Series(values)",
    "xarray": "xarray.DataArray(values)",
    "pandas": "pandas.Series(values, dtype='Float64')",
}


@pytest.mark.parametrize("library", WRAPPERS)
def test_a_container_needs_no_extra(library):
    absent = ["dask", "distributed", "pyarrow", "matplotlib", "python_calamine", "llvmlite", "threadpoolctl"]
    code = PROGRAM.format(absent=absent, library=library, wrap=WRAPPERS[library])
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "7.0 2.0\n", run.stderr


def test_large_jobs_need_no_extra():
    code = """
import sys

sys.modules["llvmlite"] = sys.modules["threadpoolctl"] = None
import numpy as np
from symfit_lin import fit, fit_many

x = np.linspace(0, 1, 600_000)
y = np.exp(-np.linspace(1, 2, 6000)[:, None] * x[::10_000])
many = fit_many("a*exp(-k*x)", x[::10_000], y)
print(round(fit("a + b*x", x, 1 + 2 * x).params["b"], 9), many.params["k"][-1].round(9))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "2.0 2.0\n", run.stderr
