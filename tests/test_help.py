"""help() on every public function and method gives Parameters, Returns and an example that runs."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import symfit_lin


def public_callables():
    for name in symfit_lin.__all__:
        member = getattr(symfit_lin, name)
        if inspect.isfunction(member):
            yield name, member
        elif not issubclass(member, Exception):
            yield name, member
            for method, function in inspect.getmembers(member, inspect.isroutine):
                is_ours = str(getattr(function, "__module__", None)).startswith("symfit_lin")
                if is_ours and not method.startswith("_") and callable(function):
                    yield f"{name}.{method}", function


CALLABLES = dict(public_callables())


def test_functions_classes_and_methods_are_all_found():
    assert {"fit", "read_table", "Model", "Model.fit", "FitResult.band", "FitResult.from_json"} < set(
        CALLABLES
    )


@pytest.mark.parametrize("name", [name for name in CALLABLES if not inspect.isclass(CALLABLES[name])])
def test_every_argument_and_the_result_are_described(name):
    text = inspect.getdoc(CALLABLES[name])
    arguments = [argument for argument in inspect.signature(CALLABLES[name]).parameters if argument != "self"]
    section = text.partition("Parameters\n----------\n")[2].partition("Returns\n-------\n")[0]
    headings = [line.partition(":")[0] for line in section.splitlines() if not line.startswith(" ")]
    described = {word.strip(" *") for heading in headings for word in heading.split(",")}
    assert set(arguments) <= described
    assert "Returns\n-------\n" in text


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs_and_prints_what_is_shown(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLABLES[name]), {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert attempted
    assert not failed
