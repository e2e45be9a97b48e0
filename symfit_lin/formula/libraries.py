"""What a function means behind the name of a Python module, as in ``np.sinc(x)``.

Most names mean the same everywhere, and the module is ignored. The exceptions are listed here.
"""

from symfit_lin.formula.calls import Shorthand

_NORMALISED_SINC = Shorthand("sinc", ("x",), "sinc(pi*x)")

_OWN_MEANINGS = {
    ("numpy", "sinc"): _NORMALISED_SINC,
    ("scipy", "sinc"): _NORMALISED_SINC,
    ("scipy", "factorial"): Shorthand("factorial", ("x",), "where(x < 0, 0, factorial(x))"),
}


def library_meaning(function: str) -> Shorthand | None:
    """The library's definition of a function as written, or None if it is the language's own."""
    *modules, name = function.split(".")
    # A bare sp. is sympy here: SciPy keeps these functions in its module special.
    if {"scipy", "special"}.intersection(modules):
        return _OWN_MEANINGS.get(("scipy", name))
    if {"numpy", "np", "jnp"}.intersection(modules):
        return _OWN_MEANINGS.get(("numpy", name))
    return None
