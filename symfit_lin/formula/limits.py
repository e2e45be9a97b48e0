"""How large a formula may be. The limits bound the time and memory that any text can cost."""

MAX_LENGTH = 200_000
"""Characters of text."""

MAX_TOKENS = 50_000
"""Names, numbers, operators and brackets as written."""

MAX_NODES = 100_000
"""Names, numbers and operations once series are written out."""

MAX_DEPTH = 100
"""Operations within operations. sympy's printers take several Python frames for each level."""

MAX_TOWER = 8
"""Exponents within exponents. sympy factors each exponent anew at every level."""

MAX_TERMS = 5_000
"""Terms of one sum or series, or factors of one product."""

MAX_NAMES = 5_000
"""Different names on one side."""

MAX_DIGITS = 2_000
"""Digits in the numerator or denominator of an exact number."""

MAX_EXPONENT = 10_000
"""Size of a numeric exponent, and the degree of a polynomial such as ``legendre``."""

TOO_DEEP = f"The formula is nested more than {MAX_DEPTH} operations deep."
FLATTEN = "Write it with fewer brackets, powers and signs inside one another."

MAX_SHAPE_NODES = 5_000
"""Of one shape with its arguments, which it may use many times each."""
