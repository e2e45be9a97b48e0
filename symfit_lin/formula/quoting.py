"""Finds names that need backticks where a text has them bare."""

import re
from collections.abc import Iterable


def backticked(text: str, names: Iterable[str]) -> tuple[str, list[str]]:
    """The text with backticks around those of the names that need them, and which those are."""
    odd = [
        n for n in names if n in text and not n.isidentifier() and "`" not in n and re.search(r"[^\W\d]", n)
    ]
    if not odd:
        return text, []
    choices = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    pattern = re.compile(rf"`[^`]*`|(?<![\w.])({choices})(?!\w)")
    found = [name for name in dict.fromkeys(pattern.findall(text)) if name]
    return pattern.sub(lambda match: f"`{match[1]}`" if match[1] else match[0], text), found
