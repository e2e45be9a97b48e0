"""Reads the NIST Statistical Reference Datasets for regression from the reference data folder."""

import re
from dataclasses import dataclass

import numpy as np


@dataclass
class Reference:
    formula: str
    table: dict
    values: dict
    errors: dict
    starts: list
    rss: float | None


def _table(path):
    data = np.loadtxt(path, skiprows=60, ndmin=2)
    names = ["x"] if data.shape[1] == 2 else [f"x{i}" for i in range(1, data.shape[1])]
    return dict(zip(["y", *names], data.T, strict=True))


def linear(folder, name):
    path = folder / "nist" / "linear" / f"{name}.dat"
    rows = re.findall(r"^\s+B(\d+)\s+(\S+)\s+(\S+)\s*$", path.read_text(), re.M)
    table = _table(path)
    terms = [f"B{k}" if k == "0" else f"B{k}*x^{k}" if "x" in table else f"B{k}*x{k}" for k, _, _ in rows]
    values, errors = ({f"B{row[0]}": float(row[i]) for row in rows} for i in (1, 2))
    return Reference(" + ".join(terms), table, values, errors, [], None)


def nonlinear(folder, name):
    path = folder / "nist" / "nonlinear" / f"{name}.dat"
    text = path.read_text()
    model = re.search(r"^\s+((?:y|log\[y\])\s+=.*?)\+\s+e\s*$", text[text.index("Model:") :], re.M | re.S)[1]
    rows = re.findall(r"^\s+(b\d+)\s*=\s*(\S+)\s+(\S+)\s+(\S+)\s+(\S+)\s*$", text, re.M)
    first, second, values, errors = ({row[0]: float(row[i]) for row in rows} for i in (1, 2, 3, 4))
    rss = float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1])
    formula = " ".join(model.replace("[", "(").replace("]", ")").split())
    return Reference(formula, _table(path), values, errors, [first, second], rss)


def names(folder, kind):
    return sorted(path.stem for path in (folder / "nist" / kind).glob("*.dat"))


def digits(found, certified):
    """The correct digits of the worst value; absolute where the certified value is zero."""
    worst = max(abs(found[name] - value) / (abs(value) or 1.0) for name, value in certified.items())
    return -np.log10(max(worst, 1e-16))
