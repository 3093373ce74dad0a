"""Programs, files and links of each release keep working. Keys may be added, sentences changed."""

import json
import warnings

import observe
import pytest

import cppcore
from cppcore.studies.plans import TrialsPlan
from cppcore.studies.saved import dump_study, read_study
from cppcore.ui.session.options import from_link
from cppcore.workers import Memo

RELEASES = {
    name: json.loads((observe.HERE / f"{name}.json").read_text("utf-8"))
    for name in observe.COMMANDS
}
LATEST = RELEASES["7ef2f2b"]
LINK = {
    **dict.fromkeys(("delta", "beta", "epsilon", "shift", "omega", "theta", "set.threshold"), 0.2),
    **dict.fromkeys(("band_low", "band_high", "band_chance", "lipschitz", "diameter"), 0.5),
    **dict.fromkeys(("K", "L", "N", "V", "Z", "W", "seed", "time_limit", "points", "budget"), 50),
    **{f"{name}_{end}": 0.1 for name in ("delta", "beta", "epsilon") for end in ("from", "to")},
    **{f"{name}_{end}": 70 for name in ("K", "L") for end in ("from", "to")},
    "guarantee": "mondrian",
    "per_group": "conditional",
    "bound": "exact",
    "divergence": "chi2",
    "encoding": "kkt",
    "joint": "union",
    "step": 5,
    "view": "frontier",
    "x": "K",
    "y": "epsilon",
}


def assert_kept(old, new, path=""):
    """Keys may be added; those of the release keep their values."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), path
        for key in old:
            assert_kept(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        assert len(old) == len(new), path
        for pair in zip(old, new, strict=True):
            assert_kept(*pair, path)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-3, abs=1e-4), path
    else:
        assert new == old, path


def assert_same_shape(old, new, path=""):
    """The keys of the release remain, and hold the same kind of value or none."""
    if old is None or new is None:
        return
    assert type(old) is type(new) or {type(old), type(new)} == {int, float}, path
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), path
        for key in old:
            assert_same_shape(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list) and old:
        assert new, path
        assert_same_shape(old[0], new[0], path)


def recorded(section):
    return [(release, key) for release, seen in RELEASES.items() for key in seen[section]]


@pytest.mark.parametrize(("release", "command"), recorded("commands"))
def test_a_command_prints_the_same_json(release, command):
    assert_kept(RELEASES[release]["commands"][command], observe.run_command(command))


@pytest.mark.parametrize("command", LATEST["searches"])
def test_a_search_prints_the_same_keys_and_still_decides(command):
    old, new = LATEST["searches"][command], observe.run_search(command)
    assert_same_shape(old, new)
    assert_kept(old["settings"], new["settings"])
    assert new["costs"] if "costs" in old else new["cost"] is not None


@pytest.mark.parametrize(("release", "name"), recorded("files"))
def test_a_problem_file_keeps_its_meaning(release, name):
    assert_kept(RELEASES[release]["files"][name], observe.run_file(release, name))


@pytest.mark.parametrize("release", RELEASES)
def test_the_documented_calls_give_the_same_results(release):
    assert_kept(RELEASES[release]["calls"], observe.run_calls(release))


@pytest.mark.parametrize("release", RELEASES)
def test_no_flag_is_gone(release):
    now = observe.flags()
    for command, flags in RELEASES[release]["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("release", RELEASES)
def test_no_public_name_or_argument_is_gone(release):
    now = observe.signatures()
    for name, arguments in RELEASES[release]["signatures"].items():
        assert set(arguments) <= set(now[name]), name
        if ".guarantees." in name or name == "cppcore.Chance":
            assert now[name][: len(arguments)] == arguments, name


def test_no_attribute_of_a_result_is_gone():
    for name, attributes in LATEST["attributes"].items():
        assert set(attributes) <= observe.attributes(name), name


def test_solve_still_takes_the_settings_of_a_study():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution = cppcore.solve("convex", N=5, V=5, Z=5, W=5, shifted=False, shift=0.5, K=None)
    assert solution.cost == cppcore.solve("convex").cost


def test_every_key_of_a_link_is_still_read():
    assert {key: from_link(key, str(value)) for key, value in LINK.items()} == LINK
    for key, values in LATEST["link_keys"].items():
        assert [from_link(key, str(value)) for value in values] == values, key


def test_every_address_still_has_its_page():
    pages = {path.stem for path in (observe.HERE.parents[1] / "pages").glob("*.py")}
    assert set(LATEST["addresses"]) <= pages


def test_a_saved_study_of_version_2_opens_whole_and_resumes_on_the_same_samples():
    raw = (observe.HERE / "saved_study_2.json").read_bytes()
    saved, old = read_study(raw), json.loads(raw)
    again = json.loads(dump_study(saved.source, saved.settings, saved.variants, saved.trials))
    assert again["version"] >= old.pop("version")
    assert_kept(old, again)
    rerun, first = TrialsPlan(saved.source, saved.variants).run(2, Memo())[0], saved.trials[2][0]
    assert (rerun.cost, rerun.covered) == (pytest.approx(first.cost), first.covered)
