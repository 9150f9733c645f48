import pytest

import mcsim
from mcsim.config import RESERVED, compose, group_options, set_up
from mcsim.study._reproduce import request_for

EXPERIMENT = """# @package _global_
defaults:
  - power_curve
  - _self_
jump_size: [-.5, 1e-3, 1/78]
levels: [5%]
"""


def setup_of(*overrides, folder=None):
    return set_up(compose(overrides, [folder] if folder else []))


def written(folder, text, name="experiment/mine.yaml", encoding="utf-8"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text.encode(encoding))
    return folder


@pytest.mark.parametrize("name", group_options("experiment"))
def test_every_shipped_experiment_sets_up_and_says_what_it_is(name):
    setup = request_for(name, quick=True).set_up()
    assert setup.name == name
    assert setup.stored["title"]
    assert setup.stored["description"]


def test_the_reserved_keys_are_those_of_the_main_config():
    assert set(compose(["experiment=detection"])) == set(RESERVED)


def test_numbers_as_people_type_them_in_a_file_as_windows_saves_it(tmp_path):
    folder = written(tmp_path / "my café", EXPERIMENT.replace("\n", "\r\n"), encoding="utf-16")
    experiment = setup_of("experiment=mine", folder=folder).experiment
    assert (experiment.grid, experiment.levels) == ({"jump_size": [-0.5, 0.001, 1 / 78]}, (0.05,))


def test_an_experiment_can_start_from_an_empty_battery(tmp_path):
    text = EXPERIMENT.replace("_self_", "_self_\n  - override /battery: none")
    folder = written(tmp_path, text + "battery: {mine: {_target_: closed_form.z_test}}")
    assert setup_of("experiment=mine", folder=folder).experiment.labels == ["mine"]


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (EXPERIMENT, "experiment/power_curve.yaml", "would be hidden by"),
        (EXPERIMENT + "replicatons: 5", "experiment/mine.yaml", "did you mean replications"),
        (EXPERIMENT + "runner: {njobs: 1}", "experiment/mine.yaml", "did you mean n_jobs"),
        (EXPERIMENT + "solve: {powr: 1}", "experiment/mine.yaml", "did you mean power"),
        (EXPERIMENT + "dgp: {drift: '${nope}'}", "experiment/mine.yaml", "dgp.drift.*nope"),
        (EXPERIMENT + "seed: [1", "experiment/mine.yaml", r"mine\.yaml.*line 7"),
        (EXPERIMENT + "dgp: heston", "experiment/mine.yaml", "override /dgp: heston"),
        (EXPERIMENT + "solve: null", "experiment/mine.yaml", "must be a mapping"),
        (EXPERIMENT, "experiment/mine.yml", "must be named mine.yaml"),
        ("replications: 5", "experiment/mine.yaml", "@package _global_"),
    ],
)
def test_mistakes_in_a_users_file(tmp_path, text, name, message):
    with pytest.raises(mcsim.InputError, match=message):
        setup_of("experiment=mine", folder=written(tmp_path, text, name))


def test_each_cell_gets_its_own_values_and_equal_parts_are_built_once():
    words = ["+vol=[1,2]", "dgp.volatility.sigma=${calc:vol/100}", "dgp.intervals=[39,78]"]
    setup = setup_of(
        "experiment=power_curve", "jump_size=0.5", "grid=[dgp.intervals,jump_size]", *words
    )
    cells = setup.experiment.cells
    assert list(setup.experiment.grid) == ["dgp.intervals", "jump_size", "vol"]
    found = [(cell.process.intervals, cell.process.volatility.sigma) for cell in cells]
    assert found == [(39, 0.01), (39, 0.02), (78, 0.01), (78, 0.02)]
    assert cells[0].entries == cells[3].entries
    assert setup.stored["dgp"]["intervals"] == [39, 78]


def test_calc_runs_no_code():
    with pytest.raises(mcsim.InputError, match="only numbers, keys"):
        setup_of("experiment=power_curve", "jump_size=${calc:'open(1)'}")
