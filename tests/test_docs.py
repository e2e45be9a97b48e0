"""Every snippet of the README and the manual runs, and prints what the page shows."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from symfit_lin import Model
from symfit_lin.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"```python\n(.*?)```\n(?:\n```(?:text)?\n(.*?)```)?", re.S)
MATHML = re.compile(r"<math[^>]*>(.+)</math>", re.S)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name
)
def test_snippets_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, shown in SNIPPET.findall(text_of(page)):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or printed.strip() == shown.strip()
    plt.close("all")


def test_the_readme_command_fits_the_example_file(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    arguments = re.search(r"\.venv/bin/symfit-lin (.*)", text_of(ROOT / "README.md"))[1]
    assert main(shlex.split(arguments)) == 0
    assert capsys.readouterr().out in text_of(ROOT / "docs" / "command-line.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", text_of(page), flags=re.S)
    targets = [target for target in re.findall(r"\]\(([^)#]+)", prose) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


@pytest.mark.parametrize(
    ("written", "meaning"),
    [
        ("np.sinc(x)", "sinc(pi*x)"),
        ("scipy.special.sinc(x/w)", "sinc(pi*x/w)"),
        ("np.sinc(x - m)^2", "sinc(pi*(x - m))^2"),
        ("np.sinc((x - m)/w)", "sinc(pi*(x - m)/w)"),
        ("np.sinc(-2*x)", "sinc(pi*-2*x)"),
        ("sympy.sinc(x)", "sinc(x)"),
    ],
)
def test_a_librarys_sinc_is_typeset_with_the_meaning_that_the_manual_gives(written, meaning):
    model, same = Model(f"a*{written}"), Model(f"a*{meaning}")
    assert model.latex() == same.latex()
    assert MATHML.search(model._repr_html_())[1] == MATHML.search(same._repr_html_())[1]


def test_scipys_factorial_is_typeset_with_its_module():
    assert r"\operatorname{scipy.special.factorial}" in Model("a*scipy.special.factorial(x)").latex()
