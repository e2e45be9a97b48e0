"""Finds names that need backticks where a text has them bare."""

import re
from collections.abc import Iterable


def _needs_backticks(name: str) -> bool:
    """A name with no letter, such as 2 or 1.5, is left out: in a formula it is more likely a number."""
    return not name.isidentifier() and "`" not in name and re.search(r"[^\W\d]", name) is not None


def backticked(text: str, names: Iterable[str]) -> tuple[str, list[str]]:
    """The text with backticks around those of the names that need them, and which those are."""
    odd = [name for name in names if name in text and _needs_backticks(name)]
    if not odd:
        return text, []
    choices = "|".join(map(re.escape, sorted(odd, key=len, reverse=True)))
    pattern = re.compile(rf"`[^`]*`|(?<![\w.])({choices})(?!\w)")
    found = [name for name in dict.fromkeys(pattern.findall(text)) if name]
    return pattern.sub(lambda match: f"`{match[1]}`" if match[1] else match[0], text), found
