"""Reads back what a figure shows."""

import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def closed_afterwards():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def dots(ax):
    return [line for line in ax.lines if line.get_marker() == "o"]


def curves(ax):
    return [line for line in ax.lines if line.get_marker() == "None"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
