import os

import pytest

import mcsim
from mcsim.config import RESERVED, compose, group_options, set_up
from mcsim.study import request_for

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
        (EXPERIMENT + "seed: 010", "experiment/mine.yaml", "010 at line 7 in base 8"),
        (EXPERIMENT + "days: 1:30", "experiment/mine.yaml", "1:30 at line 7"),
        (EXPERIMENT + "solve: null", "experiment/mine.yaml", "must be a mapping"),
        (EXPERIMENT, "experiment/mine.yml", "must be named mine.yaml"),
        ("replications: 5", "experiment/mine.yaml", "@package _global_"),
    ],
)
@pytest.mark.filterwarnings("ignore:Support for .yml")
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


def test_an_edit_is_seen_though_it_keeps_the_files_size_and_time(tmp_path):
    path = written(tmp_path, EXPERIMENT + "seed: 1") / "experiment/mine.yaml"
    assert compose(["experiment=mine"], [tmp_path])["seed"] == 1
    times = path.stat().st_atime_ns, path.stat().st_mtime_ns
    os.utime(written(tmp_path, EXPERIMENT + "seed: 2") / "experiment/mine.yaml", ns=times)
    assert compose(["experiment=mine"], [tmp_path])["seed"] == 2
    path.unlink()
    with pytest.raises(mcsim.InputError, match="experiment=mine is not known"):
        compose(["experiment=mine"], [tmp_path])


def test_a_choice_made_by_the_environment_is_seen(tmp_path, monkeypatch):
    chosen = "_self_\n  - override /battery: ${oc.env:MY_BATTERY}"
    written(tmp_path, EXPERIMENT.replace("_self_", chosen))
    for name, count in (("none", 0), ("univariate", 10)):
        monkeypatch.setenv("MY_BATTERY", name)
        assert len(compose(["experiment=mine"], [tmp_path])["battery"]) == count


def test_one_runs_overrides_do_not_reach_the_next():
    plain = compose(["experiment=power_curve"])
    compose(["experiment=power_curve", "~battery.bns", "+dgp.drift=1"])["dgp"]["intervals"] = 5
    assert compose(["experiment=power_curve"]) == plain


PZ, BNS = "mcsim.jumps.pz", "mcsim.jumps.bns"


@pytest.mark.parametrize(
    ("written_entry", "entry"),
    [
        (f"{{_target_: {PZ}}}", {"_target_": PZ}),
        ("{exponent: 0.4}", {"_target_": PZ, "power": 4, "_intervals_": 39, "exponent": 0.4}),
        (f"{{_target_: {BNS}}}", {"_target_": BNS, "_intervals_": 39}),
    ],
)
def test_an_entry_with_a_target_inherits_no_option(tmp_path, written_entry, entry):
    written(tmp_path, EXPERIMENT + "battery: {pz4: {_intervals_: 39}}")
    text = f"# @package _global_\ndefaults: [mine, _self_]\nbattery: {{pz4: {written_entry}}}"
    written(tmp_path, text, "experiment/next.yaml")
    assert compose(["experiment=next"], [tmp_path])["battery"]["pz4"] == entry
    word = f"+battery.pz4={written_entry}"
    assert compose(["experiment=mine", word], [tmp_path])["battery"]["pz4"] == entry


def test_a_part_of_a_process_inherits_no_option_but_the_process_merges(tmp_path):
    text = """dgp:
      _target_: mcsim.dgp.Process
      jumps: {planted: {size: {_target_: mcsim.dgp.FixedSize, negative: 1}}}
    """
    process = compose(["experiment=mine"], [written(tmp_path, EXPERIMENT + text)])["dgp"]
    planted = process["jumps"]["planted"]
    assert planted["size"] == {"_target_": "mcsim.dgp.FixedSize", "negative": 1}
    assert (planted["unit"], process["volatility"]["sigma"]) == ("daily_sd", 0.01)


def test_a_chosen_process_is_not_passed_over_in_silence():
    with pytest.raises(mcsim.InputError, match="dgp=heston would not be simulated"):
        compose(["experiment=standard/five_minute", "dgp=heston"])
