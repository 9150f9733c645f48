"""A program written against a release keeps working, and its seeds keep their numbers."""

import json
import re

import pytest
import release_facts as now

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(now.FOLDER.glob("*.json"))}

# Results that a release had wrong: (release, experiment, test).
CORRECTED = {("b3e8ea4", "survey/jumps", "lm")}  # its history broke at the join
# Default windows were too short for long days. They are now None, which is the old value up to 390.
GROWING = re.compile(r"window:keyword_only=(25|270|None)\b")


def pinned(part):
    return [
        pytest.param(release, name, value, id=f"{release}-{name}")
        for release, facts in RELEASES.items()
        for name, value in facts[part].items()
    ]


def breaks(before, after):
    """How a call that suited the parameters `before` could fail or change under `after`."""
    by_place = [parameter for parameter in before if ":positional" in parameter]
    faults = [f"lost or changed {parameter}" for parameter in before if parameter not in after]
    if after[: len(by_place)] != by_place and not faults:
        faults.append("moved a positional parameter")
    added = [parameter for parameter in after if parameter not in before]
    return faults + [f"requires {one}" for one in added if "=" not in one and ":var_" not in one]


def test_a_break_is_noticed():
    x, y, z = "x:positional_or_keyword", "y:positional_or_keyword=1", "z:keyword_only"
    assert breaks([x, y], [x, y, z + "=0"]) == []
    assert breaks([x, y], [y, x]) == ["moved a positional parameter"]
    assert breaks([x, y], [x, y, z]) == [f"requires {z}"]
    assert breaks([x, y], [x]) == [f"lost or changed {y}"]


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_keep_their_arguments(release):
    def listed(parameters):
        return GROWING.sub("window=growing", parameters).split()

    names = {name: listed(" ".join(found)) for name, found in now.names().items()}
    faults = {
        name: breaks(listed(before), names[name]) if name in names else "gone"
        for name, before in RELEASES[release]["names"].items()
    }
    assert {name: fault for name, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(("release", "command", "before"), pinned("flags"))
def test_commands_keep_their_flags(release, command, before):
    assert set(before.split()) <= set(now.flags()[command])


@pytest.mark.parametrize(("release", "choice", "before"), pinned("keys"))
def test_configs_keep_their_keys(release, choice, before):
    keys = now.keys_of(choice)
    parents = {key[:end] for key in keys for end, mark in enumerate(key) if mark == "."}
    assert set(before.split()) <= {*keys, *parents}


@pytest.mark.parametrize(("release", "name", "before"), pinned("samples"))
def test_a_seed_keeps_its_sample(release, name, before):
    assert now.summary_of(now.processes()[name]) == pytest.approx(before, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(("release", "experiment", "before"), pinned("scores"))
def test_a_seed_keeps_its_scores(release, experiment, before):
    kept = {test: before[test] for test in before if (release, experiment, test) not in CORRECTED}
    scores = now.scores_of(experiment)
    assert {test: scores[test] for test in kept} == pytest.approx(kept, rel=1e-8)


@pytest.mark.parametrize(("release", "experiment", "before"), pinned("ids"))
def test_a_design_keeps_its_ids(release, experiment, before):
    assert now.ids_of(experiment) == before
