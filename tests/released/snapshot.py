"""Records what a release promises: its public surface, and objects that it saved with their answers.

With the release's package first on the path, this stores its snapshot in a folder of that name:

    PYTHONPATH=<checkout of the release> python tests/released/snapshot.py <name>

A stored snapshot is never edited. The data are synthetic.
"""

import builtins
import dataclasses
import inspect
import json
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import symfit_lin
from symfit_lin import FitResult, ManyResult, Model, fit, fit_chunks, fit_many

FUNCTIONS = {"f": np.sqrt}
NEW_POINTS = {
    "x": [0.7, 2.5, 9.0],
    "run": ["a", "b", "a"],
    "when": np.datetime64("2024-03-20") + np.arange(3),
}


def signature(function):
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "default": None if parameter.default is parameter.empty else repr(parameter.default),
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Each public member, with its signature if it is a method."""
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    inherited = dir(Exception) if issubclass(cls, Exception) else []
    names = sorted(name for name in {*dir(cls), *fields} if name[0] != "_" and name not in inherited)
    methods = {name for name in names if inspect.isroutine(getattr(cls, name, None))}
    methods = {name for name in methods if callable(getattr(cls, name))}
    return {name: signature(getattr(cls, name)) if name in methods else None for name in names}


def flags(command):
    arguments = [sys.executable, "-P", "-m", "symfit_lin", *command.split(), "--help"]
    text = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", "\n".join(re.findall(r"^  -.*", text, re.M)))))


def surface():
    public = {name: getattr(symfit_lin, name) for name in symfit_lin.__all__}
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    functions = {name: value for name, value in public.items() if name not in classes}
    return {
        "functions": {name: signature(value) for name, value in (functions | {"Model": Model}).items()},
        "members": {name: members(cls) for name, cls in classes.items()},
        "bases": {
            name: [base.__name__ for base in cls.__mro__[1:] if base.__name__ in {*public, *dir(builtins)}]
            for name, cls in classes.items()
        },
        "flags": {command: flags(command) for command in ("", "fit", "predict", "explain")},
    }


def objects():
    """One of each kind of thing that a user may have saved."""
    random = np.random.default_rng(0)
    x, noise = np.linspace(0.5, 8, 24), random.normal(0, 0.05, (6, 24))
    decay = 3 * np.exp(-x / 2) + 1 + noise[0]
    table = {
        "x": x,
        "y": decay,
        "line": 1 + 2 * x + noise[1],
        "gapped": np.where(np.arange(24) == 5, np.nan, decay),
        "spiked": decay + 2 * (np.arange(24) == 9),
        "wave": 2 * np.sin(1.7 * x + 0.4) + noise[2],
        "z": 1 + 2 / (1 + 0.8j * x) + noise[3] + 1j * noise[4],
        "error": np.linspace(0.04, 0.08, 24),
        "run": ["a", "b"] * 12,
        "when": np.datetime64("2024-03-01") + np.arange(24),
    }
    covariance = 0.0025 * 0.5 ** np.abs(np.subtract.outer(np.arange(24), np.arange(24)))
    cube = random.uniform(2, 4, (2, 3, 1)) * np.exp(-x / 2) + noise.reshape(2, 3, 24)
    cube[1, 2] = np.nan
    wave = fit("wave = a*sin(w*x + theta)", table)
    return {
        "line": fit("line = a + b*x", table),
        "decay": fit("gapped = a*exp(-x/tau) + c", table, sigma="error", where="x < 7.5"),
        "weighted": fit("a*exp(-x/tau) + c", table, weights="1/error^2"),
        "wave": wave,
        "grouped": fit("a[run]*exp(-k[run]*x) + c", table),
        "limited": fit(
            "a*exp(-k*x) + b*x + c",
            table,
            fixed={"k": 0.5},
            bounds={"b": (0.1, None)},
            constraints=["a = 3*c"],
        ),
        "undetermined": fit("line = a + b + c*x", table),
        "robust": fit("spiked = a*exp(-x/tau) + c", table, loss="cauchy"),
        "correlated": fit("a*exp(-x/tau) + c", table, y_covariance=covariance),
        "complex": fit("z = r + s/(1 + 1j*x*tau)", table),
        "dates": fit("line = a + b*when", table, time_unit="d"),
        "function": fit("line = a + b*f(x)", table, functions=FUNCTIONS),
        "streamed": fit_chunks("a*exp(-x/tau) + c", [(x[:10], decay[:10]), (x[10:], decay[10:])]),
        "model": Model("a*sin(w*x + theta) + c"),
        "limited_model": Model(
            "V(x) = a*f(x) + b*x + c*exp(-k*x)",
            fixed={"k": 2},
            bounds={"a": (0, None)},
            constraints=["a + b = 1"],
            functions=FUNCTIONS,
        ),
        "cube": fit_many("a*exp(-x/tau)", x, cube, sigma=0.05),
        "by_run": fit_many("line = a + b*when", table, by="run", time_unit="d"),
        "params": wave.params,
        "derived": wave.derive("2*pi/w"),
        "error": symfit_lin.NonlinearParameterError("The model is not linear in w.", ["w"]),
    }


def answers(saved):
    """All that the object tells, in the types of JSON."""
    if isinstance(saved, FitResult):
        return plain(_result_answers(saved))
    if isinstance(saved, Model):
        return plain(_model_answers(saved))
    if isinstance(saved, ManyResult):
        told = _attributes(saved, "params stderr rss n dof success groups warnings")
        told |= {"messages": list(saved.messages.items()), "model": saved.model.formula}
        return plain(told | {"frame": saved.to_frame().to_numpy(float), "report": str(saved).splitlines()})
    if isinstance(saved, Exception):
        return plain({"message": str(saved), "parameters": saved.parameters})
    return plain(saved if isinstance(saved, Mapping) else _attributes(saved, "formula value stderr"))


def _attributes(saved, names):
    return {name: getattr(saved, name) for name in names.split()}


def _model_answers(model):
    told = _attributes(
        model, "formula variables fixed bounds constraints parameters linear linearized nonlinear"
    )
    values = dict.fromkeys(model.parameters, 0.5)
    return told | {"values": model.evaluate(NEW_POINTS, values), "basis": list(map(str, model.basis))}


def _result_answers(result):
    told = _attributes(
        result,
        "params stderr p_values fixed covariance correlation coefficients n dof rank rss reduced_chi_square "
        "r_squared aic aicc bic undetermined at_bound searched warnings",
    )
    told |= {
        "formula": result.model.formula,
        "predict": result.predict(NEW_POINTS),
        "band": result.band(NEW_POINTS),
        "prediction_band": result.band(NEW_POINTS, kind="prediction", sigma=0.05),
        "intervals": result.confidence_intervals(),
    }
    if json.loads(result.to_json())["state"]["data"] is not None:
        told |= _attributes(result, "fitted residuals")
    return told


def plain(value):
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return [value.real, value.imag] if isinstance(value, complex) else value


def store(folder):
    folder.mkdir()
    (folder / "surface.json").write_text(json.dumps(surface(), indent=1) + "\n")
    for name, saved in objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(saved))
        (folder / f"{name}.answers.json").write_text(json.dumps(answers(saved)) + "\n")
        if isinstance(saved, FitResult):
            (folder / f"{name}.fit.json").write_text(saved.to_json() + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", symfit_lin.FitWarning)
    store(Path(__file__).parent / sys.argv[1])
