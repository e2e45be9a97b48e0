"""Model families for `study.py`, each in the units of its field. All data are synthetic.

To add a separate set, write `benchmarks/unseen_families.py` with a list `UNSEEN` of `Family`, using the
building blocks here (`from families import Family, even, ...`). The study reports it in its own table.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy import special, stats


@dataclass(frozen=True)
class Family:
    """A formula, the same model in numpy, and how to simulate a measurement of it.

    `draws` maps names to `draw(rng, earlier)`, called in order with the values drawn so far. Of the arguments
    of `function`, arrays are the variables and numbers are the true parameters. Any other name only serves
    later draws. `noise(rng, clean)` returns the response, and its sigma or None.
    """

    name: str
    formula: str
    function: Callable
    draws: dict[str, Callable]
    noise: Callable


def family(name, formula, function, noise, /, **draws):
    return Family(name, formula, function, draws, noise)


def _placed(sample):
    """Let a sampler be multiplied by (`of`), then added to (`at`), a number or an earlier draw."""

    def declare(*args, of=1.0, at=0.0):
        return lambda rng, earlier: earlier.get(at, at) + earlier.get(of, of) * sample(rng, *args)

    return declare


@_placed
def uniform(rng, low, high):
    return rng.uniform(low, high)


@_placed
def decades(rng, low, high):
    return exp(rng.uniform(log(low), log(high)))


@_placed
def even(rng, low, high, n):
    return np.linspace(low, high, n)


@_placed
def uneven(rng, low, high, n):
    return np.sort(rng.uniform(low, high, n))


@_placed
def log_spaced(rng, low, high, n):
    return np.geomspace(low, high, n)


@_placed
def replicated(rng, levels, times):
    return np.repeat(np.asarray(levels, dtype=float), times)


@_placed
def tiled(rng, levels, times):
    return np.tile(np.asarray(levels, dtype=float), times)


@_placed
def clustered(rng, low, high, clusters, each, width):
    return np.sort(rng.uniform(low, high, (clusters, 1)) + rng.uniform(0, width, (clusters, each)), axis=None)


@_placed
def nightly(rng, days, n):
    return np.sort(rng.choice(days, n, replace=False) + rng.uniform(-0.15, 0.15, n))


def _normal(rng, like):
    real = rng.normal(size=like.shape)
    return real + 1j * rng.normal(size=like.shape) if np.iscomplexobj(like) else real


def additive(fraction):
    """Constant noise of about this fraction of the signal's range, not told to the fit."""

    def noise(rng, clean):
        return clean + fraction * rng.uniform(0.5, 1.5) * np.ptp(clean) * _normal(rng, clean), None

    return noise


def error_bars(fraction):
    """Like `additive`, with a known sigma that differs from point to point."""

    def noise(rng, clean):
        sigma = fraction * np.ptp(clean) * rng.uniform(0.5, 1.5, clean.shape)
        return clean + sigma * _normal(rng, clean), sigma

    return noise


def relative(fraction):
    """A known sigma in proportion to the signal."""

    def noise(rng, clean):
        sigma = fraction * np.abs(clean)
        return clean + sigma * _normal(rng, clean), sigma

    return noise


def counts(rng, clean):
    observed = rng.poisson(clean).astype(float)
    return observed, sqrt(np.maximum(observed, 1))


def _gauss(x, centre, width):
    return exp(-0.5 * ((x - centre) / width) ** 2)


def _lorentz(x, centre, half_width):
    return 1 / (1 + ((x - centre) / half_width) ** 2)


PHASE = uniform(-pi, pi)

# The formatter would give every draw a line of its own, and triple the length of these tables.
# fmt: off
DECAYS = [
    family(
        "fluorescence_lifetime", "A*exp(-t/tau) + B",
        lambda t, A, tau, B: A * exp(-t / tau) + B, counts,
        tau=decades(3e-10, 1.5e-8), A=decades(500, 5e4), B=decades(5, 100), t=even(0, 5e-8, 1024),
    ),
    family(
        "two_isotopes", "N1*2^(-t/T1) + N2*2^(-t/T2) + B",
        lambda t, N1, T1, N2, T2, B: N1 * 0.5 ** (t / T1) + N2 * 0.5 ** (t / T2) + B, counts,
        T1=decades(10, 1e5), T2=decades(3, 12, of="T1"), N1=decades(2e3, 1e5), N2=decades(0.1, 1, of="N1"),
        B=uniform(10, 60), t=even(0, 6, 150, of="T2"),
    ),
    family(
        "three_compartments", "A*exp(-alpha*t) + B*exp(-beta*t) + C*exp(-gamma*t)",
        lambda t, A, alpha, B, beta, C, gamma: A * exp(-alpha * t) + B * exp(-beta * t) + C * exp(-gamma * t),
        relative(0.03),
        alpha=decades(4, 15), beta=decades(0.4, 1.2), gamma=decades(0.03, 0.1), A=decades(10, 1e4),
        B=uniform(0.1, 0.4, of="A"), C=uniform(0.01, 0.05, of="A"), t=log_spaced(1 / 30, 72, 22),
    ),
    family(
        "oral_dose", "320*ka/(V*(ka - ke))*(exp(-ke*(t - tlag)) - exp(-ka*(t - tlag)))",
        lambda t, ka, ke, V, tlag: 320 / V * ka / (ka - ke) * (exp(ke * (tlag - t)) - exp(ka * (tlag - t))),
        additive(0.03),
        ka=decades(0.6, 3), ke=decades(0.04, 0.25), V=decades(10, 300), tlag=uniform(0.05, 0.22),
        t=replicated([0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24], 1),
    ),
    family(
        "stretched_relaxation", "G0*exp(-(t/tau)^beta)",
        lambda t, G0, tau, beta: G0 * exp(-((t / tau) ** beta)), additive(0.01),
        G0=decades(1e5, 3e9), tau=decades(1e-3, 1e2), beta=uniform(0.3, 0.9), t=log_spaced(1e-5, 1e4, 60),
    ),
    family(
        "arrhenius", "A*exp(-Ea/(8.314462*T))",
        lambda T, A, Ea: A * exp(-Ea / 8.314462 / T), relative(0.05),
        A=decades(1e8, 1e15), Ea=uniform(4e4, 2e5), coldest=uniform(280, 600), T=even(0, 70, 8, at="coldest"),
    ),
]

PEAKS = [
    family(
        "gamma_line", "A*exp(-(E - E0)^2/(2*s^2)) + b0 + b1*E",
        lambda E, A, E0, s, b0, b1: A * _gauss(E, E0, s) + b0 + b1 * E, counts,
        E0=uniform(620, 780), s=decades(0.5, 6), A=decades(150, 2e4), b0=uniform(300, 600),
        b1=uniform(-0.3, -0.05), E=even(600, 800, 800),
    ),
    family(
        "three_bands", "A1*exp(-((x - m1)/w1)^2) + A2*exp(-((x - m2)/w2)^2) + A3*exp(-((x - m3)/w3)^2) + c",
        lambda x, A1, m1, w1, A2, m2, w2, A3, m3, w3, c: c + sum(
            A * _gauss(x, m, w / sqrt(2)) for A, m, w in [(A1, m1, w1), (A2, m2, w2), (A3, m3, w3)]
        ),
        additive(0.005),
        m1=uniform(420e-9, 500e-9), m2=uniform(30e-9, 70e-9, at="m1"), m3=uniform(30e-9, 70e-9, at="m2"),
        w1=uniform(12e-9, 30e-9), w2=uniform(12e-9, 30e-9), w3=uniform(12e-9, 30e-9), A1=decades(0.15, 1.2),
        A2=decades(0.15, 1.2), A3=decades(0.15, 1.2), c=uniform(0.01, 0.1), x=even(350e-9, 750e-9, 401),
    ),
    family(
        "odmr_doublet", "F0*(1 - C1/(1 + ((f - f1)/g1)^2) - C2/(1 + ((f - f2)/g2)^2))",
        lambda f, F0, C1, f1, g1, C2, f2, g2: F0 * (1 - C1 * _lorentz(f, f1, g1) - C2 * _lorentz(f, f2, g2)),
        additive(0.04),
        F0=decades(1e4, 1e7), f1=uniform(-4e7, -4e6, at=2.87e9), f2=uniform(4e6, 4e7, at=2.87e9),
        g1=uniform(2e6, 6e6), g2=uniform(2e6, 6e6), C1=uniform(0.01, 0.03), C2=uniform(0.01, 0.03),
        f=even(2.8e9, 2.94e9, 281),
    ),
    family(
        "voigt_absorption", "I0*exp(-S*voigt(nu - nu0, sigma, gamma))",
        lambda nu, I0, S, nu0, sigma, gamma: I0 * exp(-S * special.voigt_profile(nu - nu0, sigma, gamma)),
        additive(0.005),
        I0=decades(1e-6, 1e-2), S=decades(0.01, 0.2), nu0=uniform(6046.7, 6047.2), sigma=uniform(0.008, 0.02),
        gamma=decades(0.005, 0.05), nu=even(6046.4, 6047.5, 500),
    ),
    family(
        "powder_pseudo_voigt", "H*(eta/(1 + 4*((x - x0)/w)^2) + (1 - eta)*exp(-4*ln(2)*((x - x0)/w)^2)) + b",
        lambda x, H, eta, x0, w, b: (
            H * (eta * _lorentz(x, x0, w / 2) + (1 - eta) * _gauss(x, x0, w / sqrt(8 * log(2)))) + b
        ),
        counts,
        window=uniform(20, 90), x0=uniform(1, 3, at="window"), w=decades(0.06, 0.6), eta=uniform(0.2, 0.8),
        H=decades(300, 5e4), b=decades(20, 300), x=even(0, 4, 201, at="window"),
    ),
    family(
        "tailing_chromatogram",
        "A/(2*tau)*exp(s^2/(2*tau^2) - (t - tr)/tau)*erfc((s/tau - (t - tr)/s)/sqrt(2)) + c",
        lambda t, A, tau, s, tr, c: A * stats.exponnorm.pdf(t, tau / s, tr, s) + c, additive(0.005),
        tr=uniform(330, 400), s=uniform(2, 6), tau=decades(0.7, 4, of="s"), A=decades(1e2, 1e6),
        c=uniform(-1e-3, 1e-3, of="A"), t=even(300, 480, 360),
    ),
    family(
        "aerosol_lognormal", "N/(sqrt(2*pi)*ln(sg))*exp(-ln(d/dg)^2/(2*ln(sg)^2))",
        lambda d, N, sg, dg: N * _gauss(log(d), log(dg), log(sg)) / (sqrt(2 * pi) * log(sg)), additive(0.02),
        N=decades(1e8, 1e12), dg=decades(3e-8, 3e-7), sg=uniform(1.3, 2.2), d=log_spaced(1e-8, 1e-6, 64),
    ),
    family(
        "planck_spectrum", "Omega*2*6.62607e-34*nu^3/2.99792e8^2/(exp(6.62607e-34*nu/(1.380649e-23*T)) - 1)",
        lambda nu, Omega, T: (
            Omega * 2 * 6.62607e-34 / 2.99792e8**2 * nu**3 / np.expm1(6.62607e-34 / 1.380649e-23 * nu / T)
        ),
        relative(0.04),
        Omega=decades(1e-21, 1e-16), T=decades(2800, 25000), nu=log_spaced(6e13, 1.2e15, 12),
    ),
]

SIGMOIDS = [
    family(
        "dose_response", "bottom + (top - bottom)/(1 + (conc/IC50)^h)",
        lambda conc, bottom, top, IC50, h: bottom + (top - bottom) * special.expit(-h * log(conc / IC50)),
        additive(0.04),
        top=decades(1e3, 1e6), bottom=uniform(0.02, 0.2, of="top"), IC50=decades(2e-9, 3e-6),
        h=uniform(0.6, 2.5), conc=replicated(np.geomspace(1e-10, 1e-4, 12), 3),
    ),
    family(
        "census_logistic", "K/(1 + exp(-r*(year - mid)))",
        lambda year, K, r, mid: K * special.expit(r * (year - mid)), additive(0.01),
        K=decades(1e6, 1e9), r=uniform(0.02, 0.08), mid=uniform(1900, 2010), year=even(1800, 2020, 23),
    ),
    family(
        "gompertz_growth", "y0 + A*exp(-exp(mu*exp(1)/A*(lag - t) + 1))",
        lambda t, y0, A, mu, lag: y0 + A * exp(-exp(1 + mu * np.e * (lag - t) / A)), additive(0.015),
        y0=uniform(2, 4), A=uniform(4, 7), mu=decades(0.25, 1.2), lag=uniform(2, 14), t=even(0, 48, 25),
    ),
    family(
        "fermi_edge", "(a + b*(E - EF))/(exp((E - EF)/(1.380649e-23*T)) + 1) + c",
        lambda E, a, b, EF, T, c: (a + b * (E - EF)) * special.expit((EF - E) / 1.380649e-23 / T) + c, counts,
        EF=uniform(2.69e-18, 2.71e-18), T=decades(30, 300), a=decades(500, 2e4), c=uniform(10, 50),
        b=uniform(-5e18, 5e18, of="a"), E=even(2.66e-18, 2.73e-18, 280),
    ),
    family(
        "protein_melt",
        "(an + bn*T + (au + bu*T)*exp(dH/8.314*(1/Tm - 1/T)))/(1 + exp(dH/8.314*(1/Tm - 1/T)))",
        lambda T, an, bn, au, bu, dH, Tm: (
            an + bn * T + (au - an + (bu - bn) * T) * special.expit(dH * (T - Tm) / (8.314 * T * Tm))
        ),
        additive(0.01),
        an=uniform(-35, -25), bn=uniform(0.01, 0.03), au=uniform(-4, -1), bu=uniform(-0.01, 0.01),
        dH=uniform(2e5, 6e5), Tm=uniform(315, 350), T=even(283, 368, 86),
    ),
]

POWERS_AND_RATIOS = [
    family(
        "herschel_bulkley", "tau0 + K*rate^n",
        lambda rate, tau0, K, n: tau0 + K * rate**n, relative(0.03),
        tau0=decades(1, 300), K=decades(0.05, 2, of="tau0"), n=uniform(0.25, 0.9),
        rate=log_spaced(1e-2, 1e3, 26),
    ),
    family(
        "critical_magnetisation", "M0*(1 - T/Tc)^beta",
        lambda T, M0, Tc, beta: M0 * ((Tc - T) / Tc) ** beta, additive(0.005),
        M0=decades(1e4, 2e6), Tc=decades(20, 1100), beta=uniform(0.12, 0.5),
        T=uneven(0.85, 0.998, 35, of="Tc"),
    ),
    family(
        "carreau_yasuda", "eta_inf + (eta0 - eta_inf)*(1 + (lam*rate)^a)^((n - 1)/a)",
        lambda rate, eta_inf, eta0, lam, a, n: (
            eta_inf + (eta0 - eta_inf) / (1 + (lam * rate) ** a) ** ((1 - n) / a)
        ),
        relative(0.02),
        eta0=decades(0.05, 1e4), eta_inf=decades(2e-3, 5e-2, of="eta0"), lam=decades(0.1, 20),
        a=uniform(0.7, 2.5), n=uniform(0.2, 0.6), rate=log_spaced(1e-3, 1e5, 41),
    ),
    family(
        "substrate_inhibition", "Vmax*S/(Km + S + S^2/Ki)",
        lambda S, Vmax, Km, Ki: Vmax / (Km / S + 1 + S / Ki), additive(0.03),
        Vmax=decades(1e-10, 1e-5), Km=decades(1e-6, 1e-3), Ki=decades(3, 50, of="Km"),
        S=replicated(np.geomspace(0.1, 100, 10), 2, of="Km"),
    ),
    family(
        "antoine_pressure", "10^(A - B/(T + C))",
        lambda T, A, B, C: exp(log(10) * (A - B / (T + C))), relative(0.003),
        A=uniform(8.9, 10.3), B=uniform(1100, 1800), C=uniform(-70, -30), T=uneven(280, 400, 18),
    ),
    family(
        "sellmeier_glass", "sqrt(1 + B1*L^2/(L^2 - C1) + B2*L^2/(L^2 - C2))",
        lambda L, B1, C1, B2, C2: sqrt(1 + B1 / (1 - C1 / L**2) + B2 / (1 - C2 / L**2)), additive(3e-4),
        B1=uniform(1, 1.9), C1=uniform(6e-15, 2.5e-14), B2=uniform(0.7, 1.3), C2=uniform(8e-11, 1.4e-10),
        L=log_spaced(3.65e-7, 2.5e-6, 20),
    ),
]

OSCILLATIONS = [
    family(
        "ring_down", "A*exp(-t/tau)*cos(2*pi*f*t + phi) + c",
        lambda t, A, tau, f, phi, c: A * exp(-t / tau) * cos(2 * pi * f * t + phi) + c, additive(0.02),
        A=decades(1e-3, 5), tau=decades(2e-7, 3e-6), f=decades(3e6, 2e8), phi=PHASE,
        c=uniform(-0.5, 0.5, of="A"), t=even(0, 2e-6, 2000),
    ),
    family(
        "ramsey_beats", "exp(-(t/T2)^2)*(A1*cos(2*pi*f1*t + p1) + A2*cos(2*pi*f2*t + p2)) + c",
        lambda t, T2, A1, f1, p1, A2, f2, p2, c: (
            _gauss(t, 0, T2 / sqrt(2)) * (A1 * cos(2 * pi * f1 * t + p1) + A2 * cos(2 * pi * f2 * t + p2)) + c
        ),
        additive(0.02),
        T2=uniform(1e-5, 3e-5), f1=uniform(3e5, 2e6), f2=uniform(3e4, 2e5, at="f1"), A1=uniform(0.1, 0.25),
        A2=uniform(0.1, 0.25), p1=PHASE, p2=PHASE, c=uniform(0.45, 0.55), t=even(0, 4e-5, 301),
    ),
    family(
        "cepheid_harmonics", "m + A1*sin(2*pi*t/P + p1) + A2*sin(4*pi*t/P + p2) + A3*sin(6*pi*t/P + p3)",
        lambda t, m, P, A1, p1, A2, p2, A3, p3: m + sum(
            A * sin(2 * pi * k * t / P + p) for k, A, p in [(1, A1, p1), (2, A2, p2), (3, A3, p3)]
        ),
        error_bars(0.03),
        m=uniform(9, 18), P=decades(1.5, 40), A1=uniform(0.2, 0.45), A2=uniform(0.25, 0.5, of="A1"),
        A3=uniform(0.08, 0.25, of="A1"), p1=PHASE, p2=PHASE, p3=PHASE, t=nightly(700, 120, at=2459000.6),
    ),
    family(
        "radial_velocity", "gamma + K*sin(2*pi*(t - T0)/P)",
        lambda t, gamma, K, T0, P: gamma + K * sin(2 * pi / P * (t - T0)), error_bars(0.05),
        gamma=uniform(-4e4, 4e4), K=decades(3, 300), P=decades(2, 200), T0=uniform(0, 1, of="P", at=2458400),
        t=clustered(0, 900, 8, 6, 12, at=2458000),
    ),
    family(
        "partial_cycle", "T0 + A*cos(2*pi*t/P + phi)",
        lambda t, T0, A, P, phi: T0 + A * cos(2 * pi * t / P + phi), additive(0.01),
        T0=uniform(270, 300), A=uniform(1, 12), P=decades(4e4, 4e7), phi=PHASE,
        span=uniform(0.4, 0.9, of="P"), t=uneven(0, 1, 50, of="span"),
    ),
    family(
        "linear_chirp", "A*sin(2*pi*(f0*t + k*t^2/2) + phi)",
        lambda t, A, f0, k, phi: A * sin(2 * pi * t * (f0 + 0.5 * k * t) + phi), additive(0.04),
        A=decades(0.01, 20), f0=decades(200, 3000), k=decades(1e4, 3e5), phi=PHASE, t=even(0, 0.02, 960),
    ),
]

DIFFRACTION_AND_RESONANCE = [
    family(
        "double_slit", "I0*sinc(pi*a*(x - x0)/9.492e-7)^2*cos(pi*d*(x - x0)/9.492e-7)^2 + b",
        lambda x, I0, a, d, x0, b: (
            I0 * (np.sinc(a * (x - x0) / 9.492e-7) * cos(pi * d * (x - x0) / 9.492e-7)) ** 2 + b
        ),
        additive(0.01),
        I0=decades(1e-8, 1e-4), a=uniform(4e-5, 1e-4), d=uniform(2.5, 7, of="a"), x0=uniform(-4e-3, 4e-3),
        b=uniform(0.01, 0.1, of="I0"), x=even(-0.03, 0.03, 600),
    ),
    family(
        "sphere_scattering", "I0*(3*(sin(q*R) - q*R*cos(q*R))/(q*R)^3)^2 + b",
        lambda q, I0, R, b: I0 * (3 * special.spherical_jn(1, q * R) / (q * R)) ** 2 + b, relative(0.04),
        I0=decades(1, 1e4), R=decades(3e-9, 4e-8), b=decades(1e-5, 1e-3, of="I0"),
        q=log_spaced(4e7, 3e9, 250),
    ),
    family(
        "driven_cantilever", "A*f0^2/sqrt((f0^2 - f^2)^2 + (f0*f/Q)^2)",
        lambda f, A, f0, Q: A / np.hypot(1 - (f / f0) ** 2, f / (f0 * Q)), additive(0.01),
        A=decades(1e-12, 1e-9), f0=decades(2e4, 4e5), Q=decades(30, 600),
        centre=uniform(0.96, 1.04, of="f0"), f=even(0.9, 1.1, 400, of="centre"),
    ),
    family(
        "fano_resonance", "s0*(q + 2*(E - Er)/G)^2/(1 + (2*(E - Er)/G)^2) + sb",
        lambda E, s0, q, Er, G, sb: s0 * (q * G / 2 + E - Er) ** 2 / (G**2 / 4 + (E - Er) ** 2) + sb,
        additive(0.015),
        s0=decades(2e-23, 5e-22), q=uniform(-4, 4), Er=uniform(59.9, 60.4), G=decades(0.015, 0.12),
        sb=uniform(0.1, 1, of="s0"), E=even(59.5, 60.8, 260),
    ),
    family(
        "randles_impedance", "Rs + Rct/(1 + Rct*Q*(2j*pi*f)^alpha)",
        lambda f, Rs, Rct, Q, alpha: Rs + 1 / (1 / Rct + Q * (2j * pi * f) ** alpha), relative(0.01),
        Rs=decades(2, 100), Rct=decades(100, 5e4), Q=decades(1e-7, 1e-4), alpha=uniform(0.7, 0.98),
        f=log_spaced(1e-2, 1e6, 57),
    ),
    family(
        "quartz_impedance", "1/(2j*pi*f*C0 + 1/(R + 2j*pi*f*L + 1/(2j*pi*f*C)))",
        lambda f, C0, R, L, C: 1 / (2j * pi * f * C0 + 1 / (R + 1j * (2 * pi * f * L - 0.5 / (pi * f * C)))),
        relative(0.01),
        C0=uniform(3e-12, 8e-12), R=decades(10, 300), L=decades(5e-3, 0.1), C=uniform(1e-14, 3e-14),
        series=lambda rng, earlier: 1 / (2 * pi * sqrt(earlier["L"] * earlier["C"])),
        f=even(0.996, 1.008, 401, of="series"),
    ),
]

SEVERAL_VARIABLES = [
    family(
        "competitive_inhibition", "Vmax*S/(Km*(1 + inh/Ki) + S)",
        lambda S, inh, Vmax, Km, Ki: Vmax / (1 + Km / S * (1 + inh / Ki)), additive(0.02),
        Vmax=decades(1e-9, 1e-5), Km=decades(1e-5, 3e-4), Ki=decades(5e-9, 2e-7),
        S=tiled(np.geomspace(4e-6, 1e-3, 8), 4), inh=replicated([0, 2e-8, 1e-7, 5e-7], 8),
    ),
    family(
        "star_moffat", "sky + A*(1 + ((col - c0)^2 + (row - r0)^2)/alpha^2)^(-beta)",
        lambda col, row, sky, A, c0, r0, alpha, beta: (
            sky + A / (1 + (np.hypot(col - c0, row - r0) / alpha) ** 2) ** beta
        ),
        counts,
        sky=decades(50, 2000), A=decades(1e3, 6e4), c0=uniform(1208, 1222), r0=uniform(758, 772),
        alpha=uniform(2, 5), beta=uniform(2, 4.5),
        col=tiled(range(1200, 1231), 31), row=replicated(range(750, 781), 31),
    ),
    family(
        "hot_creep", "A*sinh(alpha*stress)^n*exp(-Q/(8.314*T))",
        lambda stress, T, A, alpha, n, Q: A * exp(n * log(np.sinh(alpha * stress)) - Q / (8.314 * T)),
        relative(0.08),
        A=decades(1e9, 1e14), alpha=uniform(8e-9, 2e-8), n=uniform(3, 6), Q=uniform(2.5e5, 4.2e5),
        stress=tiled(np.geomspace(3e7, 2.5e8, 6), 4), T=replicated([1123, 1223, 1323, 1423], 6),
    ),
]

KINKS = [
    family(
        "laser_threshold", "P0 + eta*max(current - Ith, 0)",
        lambda current, P0, eta, Ith: P0 + eta * np.clip(current - Ith, 0, None), additive(0.01),
        P0=decades(1e-6, 1e-4), eta=uniform(0.2, 1.1), Ith=uniform(0.01, 0.07), current=even(0, 0.1, 51),
    ),
    family(
        "broken_afterglow", "F0*where(t < tb, (t/tb)^(-a1), (t/tb)^(-a2))",
        lambda t, F0, tb, a1, a2: F0 * (tb / t) ** np.where(t < tb, a1, a2), relative(0.1),
        F0=decades(1e-13, 1e-10), tb=decades(2e3, 2e5), a1=uniform(0.3, 1.1), a2=uniform(1.5, 2.5),
        t=log_spaced(1e2, 3e6, 60),
    ),
]

HARD = [
    family(
        "solar_cell", "(nVt/Rs)*lambertw(I0*Rs/nVt*exp((V + Rs*(IL + I0))/nVt)) - IL - I0",
        lambda V, nVt, Rs, I0, IL: (
            nVt / Rs * special.wrightomega(log(I0 * Rs / nVt) + (V + Rs * (IL + I0)) / nVt) - IL - I0
        ),
        additive(0.002),
        nVt=uniform(0.027, 0.045), Rs=decades(0.3, 3), I0=decades(1e-12, 1e-8), IL=uniform(0.02, 0.04),
        Voc=lambda rng, earlier: earlier["nVt"] * log(earlier["IL"] / earlier["I0"]),
        V=even(0, 1.08, 80, of="Voc"),
    ),
    family(
        "microlensing",
        "Fb + Fs*(u0^2 + ((t - t0)/tE)^2 + 2)/sqrt((u0^2 + ((t - t0)/tE)^2)*(u0^2 + ((t - t0)/tE)^2 + 4))",
        lambda t, Fb, Fs, u0, t0, tE: Fb + Fs / sqrt(1 - 4 / (np.hypot(u0, (t - t0) / tE) ** 2 + 2) ** 2),
        relative(0.015),
        Fs=decades(100, 1e4), Fb=uniform(0.05, 1, of="Fs"), u0=decades(0.03, 0.6), tE=decades(6, 60),
        t0=uniform(60, 180, at=2460000), t=nightly(240, 180, at=2460000.7),
    ),
    family(
        "etalon_fringes", "T0/(1 + F*sin(2*pi*nd/L)^2)",
        lambda L, T0, F, nd: T0 / (1 + F / 2 * (1 - cos(4 * pi * nd / L))), additive(0.01),
        T0=uniform(0.6, 0.98), F=decades(0.5, 40), nd=decades(3e-5, 3e-4), L=even(1.5e-6, 1.6e-6, 1000),
    ),
]
# fmt: on

FAMILIES = [
    *DECAYS,
    *PEAKS,
    *SIGMOIDS,
    *POWERS_AND_RATIOS,
    *OSCILLATIONS,
    *DIFFRACTION_AND_RESONANCE,
    *SEVERAL_VARIABLES,
    *KINKS,
    *HARD,
]
