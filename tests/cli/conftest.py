import io
import shlex
import sys

import pytest

from symfit_lin.cli import main


@pytest.fixture
def output(tmp_path, monkeypatch):
    """Runs a command that must succeed in an empty folder, and gives what a console would receive."""
    monkeypatch.chdir(tmp_path)

    def output(command, encoding="utf-8"):
        console = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", console)
            assert main(shlex.split(command)) == 0
        return console.buffer.getvalue().decode(encoding)

    return output
