"""Programs written against a release keep working, and what it saved opens with the same answers."""

import json
import pickle
import warnings
from pathlib import Path

import pytest
from released import snapshot

from symfit_lin import FitResult, FitWarning

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
PICKLES = [path for release in RELEASES for path in sorted(release.glob("*.pickle"))]
SAVED_FITS = [path for release in RELEASES for path in sorted(release.glob("*.fit.json"))]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")
# Wording may improve, and so a new fit's text is not held to the old one's.
WORDING = ("warnings", "messages", "report")


def name_of(path):
    return f"{path.parent.name}/{path.name}"


def stem_of(path):
    return path.name.partition(".")[0]


def stored_answers(path):
    return json.loads(path.with_name(f"{stem_of(path)}.answers.json").read_text())


def assert_same(found, expected, tolerance, place=""):
    if isinstance(expected, dict):
        assert list(found) == list(expected), place
        for key in expected:
            assert_same(found[key], expected[key], tolerance, f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), place
        for i, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, tolerance, f"{place}[{i}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=tolerance, abs=1e-3 * tolerance, nan_ok=True), place
    else:
        assert found == expected, place


def assert_accepts_the_old_calls(now, then, name):
    old_positional = [parameter for parameter in then if parameter["kind"] in POSITIONAL]
    assert now[: len(old_positional)] == old_positional, name
    assert [parameter for parameter in then if parameter not in now] == [], name
    assert [parameter for parameter in now if parameter not in then and not parameter["default"]] == [], name


@pytest.fixture(scope="module")
def surface():
    return snapshot.surface()


@pytest.fixture(scope="module")
def new_objects():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return snapshot.objects()


def test_a_release_is_stored():
    assert min(len(RELEASES), len(PICKLES), len(SAVED_FITS)) > 0


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_released_name_argument_and_flag_is_still_there(release, surface):
    released = json.loads((release / "surface.json").read_text())
    for name, then in released["functions"].items():
        assert_accepts_the_old_calls(surface["functions"][name], then, name)
    for cls, members in released["members"].items():
        assert set(released["bases"][cls]) <= set(surface["bases"][cls])
        for name, then in members.items():
            now = surface["members"][cls][name]
            assert (now is None) == (then is None), f"{cls}.{name}"
            assert_accepts_the_old_calls(now or [], then or [], f"{cls}.{name}")
    for command, flags in released["flags"].items():
        assert set(flags) <= set(surface["flags"][command]), command


@pytest.mark.parametrize("path", PICKLES, ids=name_of)
def test_a_released_pickle_gives_its_answers_and_can_be_pickled_again(path):
    opened = pickle.loads(path.read_bytes())
    for saved in (opened, pickle.loads(pickle.dumps(opened))):
        assert_same(snapshot.answers(saved), stored_answers(path), 1e-10)


@pytest.mark.parametrize("path", SAVED_FITS, ids=name_of)
def test_a_released_fit_gives_its_answers_and_is_saved_with_the_same_keys(path):
    result = FitResult.from_json(path.read_text(), functions=snapshot.FUNCTIONS)
    assert_same(snapshot.answers(result), stored_answers(path), 1e-10)
    then, now = json.loads(path.read_text()), json.loads(result.to_json())
    assert now.keys() >= then.keys()
    assert_same(now["state"], then["state"], 1e-14)


@pytest.mark.parametrize("path", PICKLES, ids=name_of)
def test_the_same_call_gives_the_released_answers(path, new_objects):
    found, expected = snapshot.answers(new_objects[stem_of(path)]), stored_answers(path)
    for key in expected.keys() - WORDING:
        assert_same(found[key], expected[key], 1e-6, key)
    assert len(found.get("warnings", ())) == len(expected.get("warnings", ()))
