"""Held-out model families for `study.py`, two from each of five fields. All data are synthetic.

These families were written after the search was finished, without sight of it, and fixed before any of them
was fitted. Their score is a held-out one only as long as neither they nor the search are tuned to the other.
"""

import numpy as np
from families import (
    PHASE,
    additive,
    decades,
    error_bars,
    even,
    family,
    log_spaced,
    relative,
    replicated,
    tiled,
    uniform,
)
from numpy import arctan, cos, exp, log, log10, pi, sin, sqrt
from scipy import special


def _lifshitz_kosevich(B, T, A, m, TD, F, phi):
    """Quantum oscillations: field and frequency in T, temperatures in K, mass in electron masses."""
    per_kelvin = 14.69 * m / B
    thermal = per_kelvin * T / np.sinh(per_kelvin * T)
    return A * sqrt(B) * thermal * exp(-per_kelvin * TD) * cos(2 * pi * F / B + phi)


def _hikami_larkin_nagaoka(B, alpha, Lphi, beta):
    """Sheet magnetoconductance in S, for a field in T and a coherence length in m."""
    ratio = 1.6455e-16 / Lphi**2 / np.abs(B)
    return alpha * 1.2332e-5 * (special.digamma(0.5 + ratio) - log(ratio)) + beta * B**2


def _wiseman(ratio, dH, n, Kd, q0):
    """Heat in J per mole of injectant against molar ratio, with 20 micromolar protein in the cell."""
    x, r = ratio / n, Kd / (n * 2e-5)
    return q0 + dH / 2 * (1 + (1 - x - r) / sqrt((1 + x + r) ** 2 - 4 * x))


def _troe(M, k0, kinf, Fc):
    """A recombination rate constant in cm^3/s against the density of the bath gas in cm^-3."""
    reduced = k0 * M / kinf
    width = 0.75 - 1.27 * log10(Fc)
    return kinf * reduced / (1 + reduced) * Fc ** (1 / (1 + (log10(reduced) / width) ** 2))


def _farquhar(Ci, Vcmax, J, TPU, Rd):
    """Net assimilation in micromol/m^2/s at 25 C: the slowest of three processes, against CO2 in ppm."""
    gross = np.minimum(Vcmax / (Ci + 710.3), J / 4 / (Ci + 85.5)) * (Ci - 42.75)
    return np.minimum(gross, 3 * TPU) - Rd


def _soumpasis(t, F0, Finf, tauD, kb):
    """Recovery of a bleached disc by diffusion, with bleaching by the imaging itself. Time in s."""
    z = 2 * tauD / t
    return (F0 + (Finf - F0) * (special.i0e(z) + special.i1e(z))) * exp(-kb * t)


def _trapezoid(t, F0, depth, T14, t0, tau):
    """One transit of total duration T14 and ingress time tau, in days, against Julian date less 2457000."""
    return F0 * (1 - depth * np.clip((T14 / 2 - np.abs(t - t0)) / tau, 0, 1))


def _disc_and_halo(r, Md, Rd, rho, rs):
    """Circular speed in km/s of a Freeman disc in an NFW halo, in solar masses and kpc."""
    y, x = r / (2 * Rd), r / rs
    disc = 2 * Md / Rd * y**2 * (special.i0(y) * special.k0(y) - special.i1(y) * special.k1(y))
    halo = 4 * pi * rho * rs**3 / r * (np.log1p(x) - x / (1 + x))
    return sqrt(4.301e-6 * (disc + halo))


def _pacejka(slip, B, C, D, E, Sh, Sv):
    """A tyre's longitudinal force in N against slip ratio."""
    x = B * (slip + Sh)
    return D * sin(C * arctan((1 - E) * x + E * arctan(x))) + Sv


def _nasgro(dK, C, n, dKth, p, Kc, q):
    """Crack growth in m per cycle at a stress ratio of 0.1, for stress intensities in MPa*sqrt(m)."""
    return C * dK**n * ((dK - dKth) / dK) ** p * (Kc / (Kc - dK / 0.9)) ** q


# fmt: off
PHYSICS = [
    family(
        "quantum_oscillations",
        "A*sqrt(B)*(14.69*m*T/B)/sinh(14.69*m*T/B)*exp(-14.69*m*TD/B)*cos(2*pi*F/B + phi)",
        _lifshitz_kosevich, additive(0.01),
        A=decades(1e-5, 1e-1), m=decades(0.06, 0.6), TD=decades(1, 8), F=decades(40, 900), phi=PHASE,
        B=tiled(np.linspace(5, 14, 400), 3), T=replicated([1.8, 4.2, 10], 400),
    ),
    family(
        "weak_antilocalisation",
        "alpha*1.2332e-5*(digamma(1/2 + 1.6455e-16/(Lphi^2*abs(B))) - ln(1.6455e-16/(Lphi^2*abs(B))))"
        " + beta*B^2",
        _hikami_larkin_nagaoka, additive(0.01),
        alpha=uniform(-1.2, -0.35), Lphi=decades(4e-8, 8e-7), beta=decades(1e-7, 1e-5, of=-1),
        B=even(-1, 1, 400),
    ),
]

CHEMISTRY = [
    family(
        "titration_calorimetry",
        "dH/2*(1 + (1 - ratio/n - Kd/(n*2e-5))/sqrt((1 + ratio/n + Kd/(n*2e-5))^2 - 4*ratio/n)) + q0",
        _wiseman, additive(0.015),
        dH=uniform(-9e4, -1e4), n=uniform(0.6, 2), Kd=decades(4e-8, 4e-6), q0=uniform(-2e3, 2e3),
        last=uniform(2, 3, of="n"), ratio=even(0.04, 1, 25, of="last"),
    ),
    family(
        "troe_falloff", "k0*M/(1 + k0*M/kinf)*Fc^(1/(1 + (log10(k0*M/kinf)/(0.75 - 1.27*log10(Fc)))^2))",
        _troe, relative(0.05),
        kinf=decades(1e-12, 2e-10), k0=decades(3e-20, 3e-18, of="kinf"), Fc=uniform(0.3, 0.7),
        M=log_spaced(3e16, 2.5e21, 24),
    ),
]

BIOLOGY = [
    family(
        "leaf_photosynthesis",
        "min(Vcmax*(Ci - 42.75)/(Ci + 710.3), J*(Ci - 42.75)/(4*Ci + 8*42.75), 3*TPU) - Rd",
        _farquhar, additive(0.01),
        Vcmax=decades(25, 160), J=uniform(1.45, 2, of="Vcmax"), TPU=uniform(0.07, 0.075, of="J"),
        Rd=uniform(0.01, 0.025, of="Vcmax"),
        Ci=replicated([50, 75, 100, 150, 200, 250, 300, 375, 450, 550, 650, 800, 1000, 1200, 1500, 1800], 1),
    ),
    family(
        "photobleaching_recovery",
        "(F0 + (Finf - F0)*exp(-2*tauD/t)*(besseli(0, 2*tauD/t) + besseli(1, 2*tauD/t)))*exp(-kb*t)",
        _soumpasis, additive(0.025),
        Finf=decades(200, 3e4), F0=uniform(0.1, 0.5, of="Finf"), tauD=decades(0.1, 30),
        span=uniform(15, 50, of="tauD"), t=even(0.005, 1, 200, of="span"),
        kb=lambda rng, earlier: rng.uniform(0.03, 0.25) / earlier["span"],
    ),
]

ASTRONOMY = [
    family(
        "single_transit", "F0*(1 - depth*max(0, min(1, (T14/2 - abs(t - t0))/tau)))",
        _trapezoid, error_bars(0.1),
        F0=decades(2e3, 5e5), depth=decades(1e-3, 2.5e-2), T14=decades(0.08, 0.35),
        tau=uniform(0.08, 0.3, of="T14"), start=uniform(1325, 3300), t0=uniform(0.3, 1.2, at="start"),
        t=even(0, 1.5, 1081, at="start"),
    ),
    family(
        "galaxy_rotation",
        "sqrt(4.301e-6*(2*Md/Rd*(r/(2*Rd))^2*(besseli(0, r/(2*Rd))*besselk(0, r/(2*Rd))"
        " - besseli(1, r/(2*Rd))*besselk(1, r/(2*Rd))) + 4*pi*rho*rs^3/r*(ln(1 + r/rs) - r/(r + rs))))",
        _disc_and_halo, relative(0.02),
        Rd=decades(1, 6), surface=decades(3e8, 1.5e9),
        Md=lambda rng, earlier: 2 * pi * earlier["surface"] * earlier["Rd"] ** 2,
        rho=decades(4e6, 2e7), rs=uniform(4, 8, of="Rd"), r=even(0.25, 12, 48, of="Rd"),
    ),
]

ENGINEERING = [
    family(
        "tyre_magic_formula",
        "D*sin(C*atan(B*(slip + Sh) - E*(B*(slip + Sh) - atan(B*(slip + Sh))))) + Sv",
        _pacejka, additive(0.008),
        B=decades(6, 20), C=uniform(1.35, 1.9), D=decades(1e3, 3e4), E=uniform(-1.5, 0.7),
        Sh=uniform(-0.005, 0.005), Sv=uniform(-0.03, 0.03, of="D"), slip=even(-0.6, 0.6, 241),
    ),
    family(
        "fatigue_crack_growth", "C*dK^n*(1 - dKth/dK)^p/(1 - dK/(0.9*Kc))^q",
        _nasgro, relative(0.1),
        C=decades(2e-12, 3e-10), n=uniform(2.4, 3.8), dKth=uniform(2, 7), p=uniform(0.25, 1),
        Kc=decades(30, 130), q=uniform(0.25, 1),
        dK=lambda rng, earlier: np.geomspace(1.04 * earlier["dKth"], 0.85 * earlier["Kc"], 70),
    ),
]
# fmt: on

UNSEEN = [*PHYSICS, *CHEMISTRY, *BIOLOGY, *ASTRONOMY, *ENGINEERING]
