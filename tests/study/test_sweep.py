import json
import shlex

import pytest
from closed_form import Z_ONLY, assert_identical, run_z

import mcsim

CURVE = "experiment=power_curve"
SMALL = ["dgp.intervals=2", "metrics=[rejection_rate]", "replications=200"]
Z = [CURVE, *Z_ONLY, *SMALL]
SWEEP = """# @package _global_
defaults: [power_curve, _self_]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      jump_size: 0.2,0.4
      seed: range(1,3)
"""


def z(*words, **keys):
    return run_z(*words, replications=200, **keys)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def test_a_sweep_through_a_launcher_leaves_one_dataset(command, here):
    words = [*Z, "jump_size=0.2,0.4", "-m", "hydra/launcher=joblib"]
    assert command("run", *words, "output=sweep.nc")[:2] == (0, "sweep.nc\n")
    assert_identical(mcsim.load("sweep.nc"), z(jump_size=[0.2, 0.4]))
    assert {path.name for path in here.iterdir()} == {"sweep.nc", "sweep.nc.checkpoints"}


def test_globbed_groups_and_nested_keys_become_dimensions(command, here):
    write(here / "conf/dgp/7203.yaml", "defaults: [brownian]")
    words = ["dgp=glob([72*,func*,poisson_jumps])", "+dgp.drift=0,0.01", "jump_size=1"]
    status, _, err = command("run", "-m", "-cd", "conf", *Z, *words, "output=sweep.nc")
    assert (status, err.count("dgp=function")) == (0, 2)
    swept = mcsim.load("sweep.nc")["estimate"]
    one = z("+dgp.drift=0.01", jump_size=1)["estimate"]
    assert (swept.sel({"dgp": "7203", "dgp.drift": 0.01}) == one).all()
    assert (swept.sizes["dgp"], swept.notnull().all()) == (2, True)


def test_a_sweep_in_a_file_runs_in_hydras_folder_and_yields_to_the_command(command, here):
    write(here / "conf/experiment/mine.yaml", SWEEP)
    words = ["-cd", "conf", "experiment=mine", *Z[1:], "jump_size=1", "hydra.sweep.dir=out"]
    assert command("run", *words)[:2] == (0, "out/mine.nc\n")
    swept = mcsim.load("out/mine.nc")["estimate"]
    assert (swept.sel(seed=2) == z(jump_size=1, seed=2)["estimate"]).all()
    assert swept["seed"].values.tolist() == [1, 2]
    assert "seed=2" in (here / "out/1/.hydra/overrides.yaml").read_text()


def test_each_job_may_have_its_own_file_with_the_command_that_makes_it(command):
    words = [*Z, "jump_size=1", "seed=1,2", "output=${hydra:job.num}_s${seed}.nc"]
    assert command("run", "-m", *words)[:2] == (0, "0_s1.nc\n1_s2.nc\n")
    assert_identical(mcsim.load("1_s2.nc"), z(jump_size=1, seed=2))
    stored = shlex.split(mcsim.load("1_s2.nc").attrs["command"])
    assert [word for word in stored if "seed" in word] == ["seed=2"]


@pytest.mark.parametrize(
    ("key", "values", "fixed"),
    [
        ("dgp.volatility.sigma", ["[0.01,0.02]", "[0.03,0.04]"], "dgp.assets=2"),
        ("dgp.volatility.sigma", ["0.01", "[0.03,0.04]"], "dgp.assets=2"),
        ("+dgp.pattern", ["null", "{_target_:mcsim.dgp.ExponentialPattern}"], "dgp.assets=1"),
    ],
)
def test_a_swept_list_or_part_means_what_it_does_in_one_run(command, key, values, fixed):
    words = ["jump_size=1", "+battery.z._asset_=0", fixed]
    assert command("run", "-m", *Z, *words, f"{key}={','.join(values)}", "output=s.nc")[0] == 0
    swept, name = mcsim.load("s.nc")["estimate"], key.lstrip("+")
    assert swept.sizes[name] == 2
    assert (swept.isel({name: 1}) == z(*words, f"{key}={values[1]}")["estimate"]).all()


def test_swept_lists_where_one_number_belongs_are_pieces_of_a_grid(command):
    assert command("run", "-m", *Z, "jump_size=1", "+dgp.drift=[0,1],[2]", "output=s.nc")[0] == 0
    assert mcsim.load("s.nc")["dgp.drift"].values.tolist() == [0, 1, 2]


def test_sweeps_that_differ_under_a_swept_group_are_not_collected(command):
    words = ["run", "-m", *Z, "dgp=brownian,poisson_jumps", "++dgp.pattern=null", "overwrite=true"]
    assert command(*words, "jump_size=0", "output=a.nc")[0] == 0
    fixed = json.loads(mcsim.load("a.nc").attrs["fixed"])
    assert (fixed["dgp.intervals"], fixed["dgp.jumps.planted.unit"]) == (2, "daily_sd")
    assert not any(name.startswith("dgp.volatility") for name in fixed)
    for other, key in [
        ("+dgp.frictions.stale={_target_:mcsim.dgp.StalePrices,share:0.3}", "dgp.frictions"),
        ("dgp.jumps.planted.arrivals.count=2", "dgp.jumps.planted.arrivals.count"),
        ("seed=1", ""),
    ]:
        assert command(*words, "jump_size=1", other, "output=b.nc")[0] == 0
        status, _, err = command("collect", "a.nc", "b.nc", "-o", "c.nc")
        assert (status, key in err) == (2 if key else 0, True)


def test_each_experiment_gets_a_file(command):
    words = ["experiment=power_curve,detection", *Z[1:], "days=1"]
    assert command("run", "-m", *words)[:2] == (0, "results/power_curve.nc\nresults/detection.nc\n")
    assert_identical(mcsim.load("results/power_curve.nc"), z())


def test_a_failed_job_is_named_and_costs_no_other_cell(command, here):
    words = ["run", "-m", *Z, "jump_size=1", "output=z.nc"]
    status, out, err = command(*words, "+battery.z.stretch=1,wide")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "cells are in z.nc" in err
    assert "Missing: battery.z.stretch=wide: battery.z raised TypeError" in err
    assert mcsim.load("z.nc")["replications"].squeeze().values.tolist() == [200, 0]
    assert command("table", "z.nc")[0] == 0

    before = (here / "z.nc").read_bytes()
    err = command(*words, "+battery.z.stretch=2,wide", "overwrite=true")[2]
    assert "cells are in z.nc.checkpoints/finished.nc" in err
    assert (here / "z.nc").read_bytes() == before


def test_a_jobs_warning_reaches_the_user(command):
    words = ["jump_size=1", "runner.max_replications=200", "runner.target_mcse=0.5,0.001"]
    status, _, err = command("run", "-m", *Z, *words)
    assert (status, err.count("warning")) == (0, 1)
    assert "runner.target_mcse=0.001: 2 estimates stopped above" in err


def test_a_plain_run_uses_hydras_folder(command, here):
    words = ["run", *Z, "jump_size=1", "hydra.run.dir=${hydra:runtime.cwd}/s${seed}"]
    assert command(*words)[:2] == (0, f"{here}/s0/power_curve.nc\n")
    assert command(*words, "output=a.nc", "hydra.job.chdir=true")[1] == f"{here}/s0/a.nc\n"
    assert {"a.nc", "power_curve.nc", ".hydra"} <= {path.name for path in (here / "s0").iterdir()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["seed=range(0,10000000000)"], "may have 10,000 jobs"),
        (["seed=shuffle(range(0,10000000000))"], "may have 10,000 jobs"),
        (["jump_size=range(0,1,1e-30)"], "may have 10,000 jobs"),
        (["seed=range(200)", "days=range(1,200)"], "fewer values of seed"),
        (["seed=range(0,5,0)"], "a step other than 0"),
        (["seed=range(5,0)"], "gives no values"),
        (["seed=1,1"], "a value twice"),
        (["jump_size=interval(0,1)"], "has no end"),
        (["experiment=power_curve,detection", "output=a.nc"], "'output=results/${name}.nc'"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_at_once(command, here, words, message):
    status, out, err = command("run", "-m", CURVE, *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not list(here.iterdir())


def test_hydra_keeps_its_callbacks_search_path_groups_and_one_moment(command, here, monkeypatch):
    write(here / "more/size/large.yaml", "# @package _global_\njump_size: 2")
    write(
        here / "my_callback.py",
        "from hydra.experimental.callback import Callback\n"
        "class Names(Callback):\n"
        "    def on_job_end(self, config, **_):\n"
        "        with open('names', 'a') as file:\n"
        "            print(config.hydra.job.override_dirname, file=file)\n",
    )
    monkeypatch.syspath_prepend(here)
    words = ["hydra.searchpath=[more]", "+size=large", "seed=1,2", "output=${now:%f}.nc"]
    status, out, err = command(
        "run", "-m", *Z, *words, "+hydra.callbacks.mine._target_=my_callback.Names"
    )
    assert status == 0, err
    assert mcsim.load(out.strip())["jump_size"].values.tolist() == [2]
    assert "replications=200,seed=2" in (here / "names").read_text().splitlines()[1]
