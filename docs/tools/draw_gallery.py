"""Draws the pictures of the gallery anew, by running its examples in docs/images/."""

import os
import re
from pathlib import Path

import matplotlib

DOCS = Path(__file__).resolve().parents[1]

matplotlib.use("agg")
os.chdir(DOCS / "images")
namespace = {}
for code in re.findall(r"```python\n(.*?)```", (DOCS / "gallery.md").read_text(encoding="utf-8"), re.S):
    exec(code, namespace)
