"""Every snippet of the README and the manual runs, and prints what the page shows."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from symfit_lin.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"```python\n(.*?)```\n(?:\n```(?:text)?\n(.*?)```)?", re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


def print_nothing_blank(*values):
    """Most pages do not show what their snippets print, but each value must be something to read."""
    assert all(str(value).strip() not in ("", "None", "nan", "{}") for value in values), values
    print(*values)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name
)
def test_snippets_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    snippets = SNIPPET.findall(text_of(page))
    assert len(snippets) == text_of(page).count("```python")
    namespace = {"print": print_nothing_blank}
    for code, shown in snippets:
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if shown:
            assert printed.strip() == shown.strip()
        elif "print(" in code:
            assert printed.strip()
    plt.close("all")
    if page.name == "gallery.md":
        pictures = re.findall(r"\]\(images/(.*?)\)", text_of(page))
        assert sorted(pictures) == sorted(own.name for own in tmp_path.glob("*.png"))


def test_the_readme_command_fits_the_example_file(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    arguments = re.search(r"\.venv/bin/symfit-lin (.*)", text_of(ROOT / "README.md"))[1]
    assert main(shlex.split(arguments)) == 0
    manual = text_of(ROOT / "docs" / "command-line.md")
    shown = re.search(rf"^\$ symfit-lin {re.escape(arguments)}\n(.*?)```", manual, re.S | re.M)[1]
    printed = capsys.readouterr()
    assert printed.err + printed.out == shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", text_of(page), flags=re.S)
    targets = [target for target in re.findall(r"\]\(([^)#]+)", prose) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []
