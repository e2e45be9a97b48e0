"""What a function means behind the name of a Python module, as in ``np.sinc(x)``.

Most names mean the same everywhere, and the module is ignored. The exceptions are listed here.
"""

from symfit_lin.formula.calls import Shorthand
from symfit_lin.formula.spans import error_at
from symfit_lin.formula.tree import Node

_NORMALISED_SINC = Shorthand("sinc", ("x",), "sinc(pi*x)")

# The same name for another function.
_OWN_MEANINGS = {
    ("numpy", "sinc"): _NORMALISED_SINC,
    ("SciPy", "sinc"): _NORMALISED_SINC,
    ("SciPy", "factorial"): Shorthand("factorial", ("x",), "where(x < 0, 0, factorial(x))"),
    ("sympy", "cbrt"): Shorthand("cbrt", ("x",), "x^(1/3)"),
}

# The same name for something that gives no value for each row: what it does, and what to write instead.
_NOT_ELEMENTWISE = {
    ("numpy", "min"): ("takes the smallest of all rows, and its second argument is an axis", "min(x, y)"),
    ("numpy", "max"): ("takes the largest of all rows, and its second argument is an axis", "max(x, y)"),
    ("sympy", "minimum"): ("finds the lowest point of a whole curve", "min(x, y)"),
    ("sympy", "maximum"): ("finds the highest point of a whole curve", "max(x, y)"),
    ("SciPy", "legendre"): ("makes a polynomial object, and takes no x", "legendre(n, x)"),
    ("SciPy", "gegenbauer"): ("makes a polynomial object, and takes no x", "gegenbauer(n, alpha, x)"),
}


def library_meaning(text: str, call: Node) -> Shorthand | None:
    """The library's definition of the function called, or None if it is the language's own."""
    prefix, _, name = call.value.rpartition(".")
    if not prefix:
        return None
    libraries = _libraries(prefix)
    usable = [library for library in libraries if (library, name) not in _NOT_ELEMENTWISE]
    if not usable:
        behaviour, replacement = _NOT_ELEMENTWISE[libraries[0], name]
        remedy = f"For a value in each row, write {replacement} with no module."
        raise error_at(text, call.span, f"{call.value} {behaviour}.", remedy)
    if usable == ["numpy"] and name in ("minimum", "maximum") and len(call.children) > 2:
        cause = f"{call.value} compares two values; its third argument is where it stores the result."
        raise error_at(text, call.span, cause, f"For more values, write {name[:3]}(x, y, z) with no module.")
    meanings = {_OWN_MEANINGS.get((library, name)) for library in usable}
    if len(meanings) > 1:
        cause = f"{call.value} may be SciPy's {name} or sympy's, and the two differ."
        raise error_at(text, call.span, cause, f"Write scipy.special.{name} or sympy.{name}.")
    return meanings.pop()


def _libraries(prefix: str) -> tuple[str, ...]:
    """The libraries that the modules before a name may stand for."""
    modules = set(prefix.split("."))
    if "sympy" in modules:
        return ("sympy",)
    if modules & {"scipy", "special"}:
        return ("SciPy",)
    if modules & {"numpy", "np", "jnp"}:
        return ("numpy",)
    return ("SciPy", "sympy") if "sp" in modules else ("math",)
