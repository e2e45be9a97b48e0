import threading

import numpy as np
import pytest

from symfit_lin import FitError, fit, fit_many
from symfit_lin.kernels.threads import Workers, in_threads
from symfit_lin.pipeline import slabs


def test_many_curves_get_the_same_bits_from_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(slabs, "_MOST_CURVES", 1500)
    t, random = np.linspace(0, 5, 64), np.random.default_rng(0)
    y = random.normal(5 * np.exp(-random.uniform(0.5, 2, (5000, 1)) * t), 0.1)
    one, three = (fit_many("a*exp(-k*t)", t, y, workers=count) for count in (1, 3))
    assert np.array_equal(one.params["k"], three.params["k"])
    assert np.array_equal(one.stderr["k"], three.stderr["k"])


def test_many_rows_get_the_same_bits_from_any_number_of_threads():
    x, noise = np.random.default_rng(0).normal(size=(2, 1_600_003))
    one, three = (fit("a + b*x + c*x^2", x, x * x + noise, workers=count) for count in (1, 3))
    assert (one.params, one.stderr) == (three.params, three.stderr)


def test_an_interrupt_leaves_no_thread_behind_and_drops_the_pieces_that_wait():
    begun = []

    def interrupted():
        with Workers(2):
            for _ in in_threads(begun.append, range(1000)):
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert len(begun) < 10
    assert not [own for own in threading.enumerate() if own.name.startswith("symfit_lin")]


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2"])
def test_a_wrong_number_of_workers_is_refused(workers):
    with pytest.raises(FitError, match="workers"):
        fit("a*x", [1, 2], [1, 2.1], workers=workers)
