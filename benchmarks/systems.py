"""Systems of differential equations from different fields, in their usual units, for equation_study.py.

Each is written twice: in the formula language, and in plain Python for SciPy. The data are synthetic.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class System(NamedTuple):
    """``rates`` takes the time, the states and the parameters, and the other two what they need of those."""

    model: str
    typical: dict[str, float]
    times: np.ndarray
    rates: Callable
    initial: Callable
    observed: Callable


def robertson(t, a, b, c, p):
    slow, fast, fastest = p.k1 * a, p.k3 * b * c, p.k2 * b**2
    return [fast - slow, slow - fast - fastest, fastest]


SYSTEMS = {
    "logistic growth": System(
        "N' = r*N*(1 - N/K); N(0) = N0",
        {"r": 0.6, "K": 2e9, "N0": 6e7},
        np.linspace(0, 18, 30),
        lambda t, n, p: [p.r * n * (1 - n / p.K)],
        lambda p: [p.N0],
        lambda n, p: {"N": n},
    ),
    "oral dose, two compartments": System(
        "G' = -ka*G; A' = ka*G - (ke + k12)*A + k21*B; B' = k12*A - k21*B; G(0) = 500; A(0) = 0; B(0) = 0;"
        "conc = A/V",
        {"ka": 3.0, "ke": 0.25, "k12": 0.5, "k21": 0.15, "V": 30},
        np.geomspace(0.05, 48, 40),
        lambda t, g, a, b, p: [-p.ka * g, p.ka * g - (p.ke + p.k12) * a + p.k21 * b, p.k12 * a - p.k21 * b],
        lambda p: [500, 0, 0],
        lambda g, a, b, p: {"conc": a / p.V},
    ),
    "enzyme progress curve": System(
        "S' = -Vm*S/(Km + S); S(0) = S0",
        {"Vm": 2e-6, "Km": 1.5e-4, "S0": 5e-4},
        np.linspace(0, 700, 40),
        lambda t, s, p: [-p.Vm * s / (p.Km + s)],
        lambda p: [p.S0],
        lambda s, p: {"S": s},
    ),
    "predator and prey": System(
        "H' = a*H - b*H*L; L' = d*H*L - c*L; H(0) = H0; L(0) = L0",
        {"a": 0.55, "b": 0.028, "c": 0.8, "d": 0.024, "H0": 30, "L0": 5},
        np.linspace(0, 40, 80),
        lambda t, h, n, p: [p.a * h - p.b * h * n, p.d * h * n - p.c * n],
        lambda p: [p.H0, p.L0],
        lambda h, n, p: {"H": h, "L": n},
    ),
    "epidemic, the infected alone": System(
        "S' = -b*S*I/763; I' = b*S*I/763 - g*I; S(0) = 763 - I0; I(0) = I0",
        {"b": 1.7, "g": 0.45, "I0": 2},
        np.arange(0.0, 20, 0.5),
        lambda t, s, i, p: [-p.b * s * i / 763, p.b * s * i / 763 - p.g * i],
        lambda p: [763 - p.I0, p.I0],
        lambda s, i, p: {"I": i},
    ),
    "Robertson's reaction (stiff)": System(
        "A' = -k1*A + k3*B*C; B' = k1*A - k3*B*C - k2*B^2; C' = k2*B^2; A(0) = 1; B(0) = 0; C(0) = 0;"
        "b = 3e4*B",
        {"k1": 0.04, "k2": 3e7, "k3": 1e4},
        np.geomspace(1e-4, 1e4, 40),
        robertson,
        lambda p: [1, 0, 0],
        lambda a, b, c, p: {"A": a, "b": 3e4 * b, "C": c},
    ),
    "large pendulum": System(
        "x'' = -w2*sin(x) - c*x'; x(0) = x0; x'(0) = 0",
        {"w2": 9.8, "c": 0.2, "x0": 1.8},
        np.linspace(0, 15, 150),
        lambda t, x, v, p: [v, -p.w2 * np.sin(x) - p.c * v],
        lambda p: [p.x0, 0],
        lambda x, v, p: {"x": x},
    ),
    "FitzHugh-Nagumo neuron": System(
        "V' = c*(V - V^3/3 + R); R' = -(V - a + b*R)/c; V(0) = -1; R(0) = 1",
        {"a": 0.2, "b": 0.2, "c": 3},
        np.linspace(0, 20, 100),
        lambda t, v, r, p: [p.c * (v - v**3 / 3 + r), -(v - p.a + p.b * r) / p.c],
        lambda p: [-1, 1],
        lambda v, r, p: {"V": v},
    ),
    "Monod fermentation": System(
        "mu = mumax*S/(Ks + S); X' = mu*X; S' = -mu*X/Y; X(0) = X0; S(0) = S0",
        {"mumax": 0.5, "Ks": 4, "Y": 0.45, "X0": 0.3, "S0": 20},
        np.linspace(0, 18, 30),
        lambda t, x, s, p: [p.mumax * s / (p.Ks + s) * x, -p.mumax * s / (p.Ks + s) * x / p.Y],
        lambda p: [p.X0, p.S0],
        lambda x, s, p: {"X": x, "S": s},
    ),
    "heater that is switched off": System(
        "T' = q*(t < 600) - (T - Ta)/tau; T(0) = Ta",
        {"q": 0.2, "Ta": 21, "tau": 250},
        np.linspace(0, 1500, 60),
        lambda t, temperature, p: [p.q * (t < 600) - (temperature - p.Ta) / p.tau],
        lambda p: [p.Ta],
        lambda temperature, p: {"T": temperature},
    ),
    "binding, seen by fluorescence": System(
        "C' = kon*(2e-7 - C)*(5e-7 - C) - koff*C; C(0) = 0; F = s*C + F0",
        {"kon": 1e6, "koff": 0.1, "s": 4e9, "F0": 120},
        np.linspace(0, 15, 60),
        lambda t, c, p: [p.kon * (2e-7 - c) * (5e-7 - c) - p.koff * c],
        lambda p: [0],
        lambda c, p: {"F": p.s * c + p.F0},
    ),
    "van der Pol circuit": System(
        "x'' = mu*(1 - x^2)*x' - w^2*x; x(0) = x0; x'(0) = v0",
        {"mu": 1.5, "w": 2, "x0": 0.5, "v0": 1},
        np.linspace(0, 25, 200),
        lambda t, x, v, p: [v, p.mu * (1 - x**2) * v - p.w**2 * x],
        lambda p: [p.x0, p.v0],
        lambda x, v, p: {"x": x},
    ),
}

# These were written once the search was finished.
UNSEEN_SYSTEMS = {
    "skydiver, by height alone": System(
        "h'' = -9.81 + D*exp(-h/H)*h'^2; h(0) = h0; h'(0) = 0",
        {"D": 0.004, "H": 7500, "h0": 20000},
        np.linspace(0, 150, 60),
        lambda t, h, v, p: [v, -9.81 + p.D * np.exp(-h / p.H) * v**2],
        lambda p: [p.h0, 0],
        lambda h, v, p: {"h": h},
    ),
    "Brusselator": System(
        "X' = a - (b + 1)*X + k*X^2*Y; Y' = b*X - k*X^2*Y; X(0) = X0; Y(0) = 1",
        {"a": 1, "b": 3.5, "k": 1, "X0": 1.2},
        np.linspace(0, 25, 100),
        lambda t, x, y, p: [p.a - (p.b + 1) * x + p.k * x**2 * y, p.b * x - p.k * x**2 * y],
        lambda p: [p.X0, 1],
        lambda x, y, p: {"X": x},
    ),
    "virus in a host": System(
        "T' = -b*T*V; I' = b*T*V - d*I; V' = p*I - 5*V; T(0) = 4e8; I(0) = 0; V(0) = V0; titre = log10(V)",
        {"b": 2.7e-5, "d": 3, "p": 0.012, "V0": 0.1},
        np.linspace(0, 8, 33),
        lambda t, c, i, v, p: [-p.b * c * v, p.b * c * v - p.d * i, p.p * i - 5 * v],
        lambda p: [4e8, 0, p.V0],
        lambda c, i, v, p: {"titre": np.log10(v)},
    ),
    "carriers in a semiconductor": System(
        "n' = -A*n - B*n^2 - C*n^3; n(0) = 3e18; PL = s*n^2",
        {"A": 2e7, "B": 1e-10, "C": 1e-28, "s": 1e-33},
        np.geomspace(2e-11, 1e-7, 60),
        lambda t, n, p: [-p.A * n - p.B * n**2 - p.C * n**3],
        lambda p: [3e18],
        lambda n, p: {"PL": p.s * n**2},
    ),
    "drug effect by turnover": System(
        "C = 50*exp(-0.3*t); R' = kin*(1 - Imax*C/(IC50 + C)) - kout*R; R(0) = kin/kout",
        {"kin": 40, "Imax": 0.7, "IC50": 2, "kout": 0.4},
        np.linspace(0, 36, 37),
        lambda t, r, p: [p.kin * (1 - p.Imax / (1 + p.IC50 / 50 * np.exp(0.3 * t))) - p.kout * r],
        lambda p: [p.kin / p.kout],
        lambda r, p: {"R": r},
    ),
}
