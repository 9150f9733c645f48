import pytest
import xarray as xr
from closed_form import Z_ONLY, assert_identical, run_z
from filelock import FileLock

import mcsim
from mcsim.dgp import Process

TABLE2 = "experiment=maneesoonthorn/table2"
CURVE = "experiment=power_curve"
Z = [CURVE, *Z_ONLY, "dgp.intervals=2", "metrics=[rejection_rate]", "replications=1000"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name an experiment"),
        (["experiment=power_curv"], "did you mean power_curve?"),
        ([CURVE, "replicatons=5"], "did you mean replications?"),
        ([CURVE, "+battery.lm.windw=5"], "battery.lm.windw is not an option of lm; did you mean"),
        ([CURVE, "+battery.x._target_=nowhere.f"], "there is no module nowhere"),
        ([CURVE, "battery.bns._target_=mcsim.jumps.bsn"], "did you mean bns?"),
        ([CURVE, "levels=0.0001", "null_days=1000"], "raise it to at least 100000"),
        ([CURVE, "summary=foo"], "summary=foo must be"),
        ([CURVE, "~seed"], "seed cannot be removed"),
        ([CURVE, "+volatility.sigma=0.5"], "move it under dgp"),
        ([CURVE, "+sead=5"], "did you mean seed?"),
        ([CURVE, "+view.rowz=[test]"], "did you mean rows?"),
        ([CURVE, "replications=0"], "replications=0 must be at least 1"),
        ([CURVE, "seed=-1"], "seed=-1 must be at least 0"),
        ([CURVE, "levels=5"], "levels=5 must be significance levels"),
        ([CURVE, "levels=0.95"], "levels=0.95 must be significance levels"),
        ([CURVE, "jump_size=0.2,0.4"], "add -m"),
        ([CURVE, "jump_size=big"], "error: jump_size='big' must be a finite number"),
        ([CURVE, "dgp.volatility=my.f"], "write ++dgp.volatility._target_=my.f"),
        ([CURVE, "dgp.pattern._target_=my.f"], "write +dgp.pattern._target_=my.f"),
        ([CURVE, "output=${hydra:nope}/a.nc"], "hydra.nope has no value"),
        ([CURVE, "dgp.jumps=null"], "its values would label equal cells"),
        (["-m", CURVE, "dgp.jumps=null", "jump_size=0,1"], "would label equal cells"),
        ([CURVE, "jump_size=[]"], "jump_size=[] must be"),
        ([CURVE, "baseline=bsn"], "did you mean bns?"),
        ([CURVE, "metrics=[power]"], "metrics='power' is not known"),
        ([CURVE, "runner.n_jobs=0"], "runner.n_jobs=0"),
        ([CURVE, "runner.address=tcp://127.0.0.1:1"], "needs runner=dask"),
        ([CURVE, "jump_size"], "cannot read jump_size"),
        ([CURVE, "days=100000000"], "above runner.max_memory_gb=8; lower days"),
        (
            [
                CURVE,
                "jump_size=${calc:'linspace(0,1,2000)'}",
                "+x=${calc:'linspace(0,1,2000)'}",
                "grid=[x,jump_size]",
            ],
            "the limit is 1,000,000",
        ),
        ([CURVE, "+battery.x._target_=mcsim.cojumps.zmcp"], "two or more assets"),
        (
            [CURVE, "dgp.assets=3", "+battery.x._target_=mcsim.cojumps.jt_joint"],
            "a pair of assets",
        ),
        ([CURVE, "+battery.bns._intervals_=10"], "does not divide the 78 returns"),
        ([CURVE, "output=."], "it is a folder"),
        ([CURVE, "output=file/x.nc"], "a file stands where a folder is needed"),
        ([TABLE2, "dgp.volatility.theta=-0.02"], "dgp.volatility.theta=-0.02 must be above 0"),
        ([TABLE2, "dgp.volatility.leverage=1.5"], "dgp.volatility.leverage=1.5 must be"),
        ([TABLE2, "arrivals.hawkes.excitation=0.1"], "error: arrivals.hawkes.excitation=0.1"),
        ([TABLE2, "dgp.intervals=70"], "dgp.intervals=70 does not divide"),
        ([CURVE, "+vol=-1", "dgp.volatility.sigma=${calc:vol/100}"], "with vol=-1, dgp.vol"),
        ([TABLE2, "model=H4"], "error: model=H4 is not known"),
        (["-m", CURVE, "dgp.volatility.sigma=0.01,-1"], "sigma=-1 must be above 0"),
    ],
)
def test_a_mistake_gets_one_line_before_any_simulation(command, here, monkeypatch, words, message):
    (here / "file").touch()
    monkeypatch.delattr(Process, "simulate")
    status, out, err = command("run", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in here.rglob("*") if path.is_file()] == ["file"]


def test_a_run_prints_its_path_and_leaves_nothing_else(command, here):
    assert command("run", *Z)[:2] == (0, "results/power_curve.nc\n")
    assert command("run", *Z, "output=résultat (1).nc")[:2] == (0, "résultat (1).nc\n")
    assert {p.name for p in here.iterdir()} == {
        "results",
        "résultat (1).nc",
        "résultat (1).nc.checkpoints",
    }
    assert_identical(mcsim.load("results/power_curve.nc"), run_z(replications=1000))


def test_a_result_is_not_lost_without_being_asked(command, here):
    command("run", *Z, "output=z.nc")
    before = (here / "z.nc").read_bytes()
    for change, reason in [
        ("seed=1", "seed=0"),
        ("replications=500", "more replications"),
        ("jump_size=0.3", "cells or tests"),
        ("dgp.volatility.sigma=0.02", "cells or tests"),
        ("levels=0.05", "alpha=0.01"),
        ("runner.target_mcse=0.05", "more replications"),
        ("metrics=[dj]", "the metric rejection_rate"),
        ("name=other", "the experiment power_curve"),
    ]:
        status, _, err = command("run", *Z, "output=z.nc", change)
        assert (status, reason in err, (here / "z.nc").read_bytes()) == (2, True, before), change
    assert command("run", *Z, "output=z.nc", change, "overwrite=true")[0] == 0
    assert mcsim.load("z.nc").attrs["experiment"] == "other"


def test_a_foreign_file_and_a_second_run_are_refused(command, here):
    (here / "thesis.nc").write_text("mine")
    assert "not a result" in command("run", *Z, "output=thesis.nc")[2]
    assert (here / "thesis.nc").read_text() == "mine"
    with FileLock(here / "z.nc.checkpoints" / "lock"):
        assert "another run is writing z.nc" in command("run", *Z, "output=z.nc")[2]
        assert "another run is writing z.nc" in command("collect", "a.nc", "-o", "z.nc")[2]


def test_the_plan_writes_nothing(command, here):
    status, out, _ = command("run", *Z, "replications=3500", "--plan", "runner.n_jobs=2")
    assert status == 0
    assert all(text in out for text in ("9, with 1", "4, on 2 workers", "MB", " s, "))
    assert not list(here.iterdir())


def test_list_describes_every_component(command):
    out = command("list")[1]
    for package in ("jumps", "cojumps", "measures", "dgp"):
        for name in getattr(mcsim, package).__all__:
            assert f"mcsim.{package}.{name} " in out
    assert all(len(line.split()) > 2 for line in out.splitlines() if line.startswith("  "))
    assert "[]" not in out


def test_no_absolute_path_goes_into_a_result(command, here, tmp_path_factory):
    outside = tmp_path_factory.mktemp("private folder")
    (here / "data").mkdir()
    for file in (here / "data/a.csv", outside / "b.csv"):
        file.write_text("1,0.5\n0.5,1\n")
    files = f"'{here}/data/a.csv','{outside}/b.csv'"
    part = f"{{_target_:mcsim.dgp.CorrelationFile,path:'{outside}/b.csv'}}"
    words = [*Z, "-cd", outside, "jump_size=1", "replications=5", "++dgp.assets=2"]
    words += ["+battery.z._asset_=0", f"++dgp.correlation={part}"]
    for number, more in enumerate([
        ["run", f"hydra.run.dir='{outside}'"],
        ["run", "grid=[dgp.correlation.path]", f"dgp.correlation.path=[{files}]"],
        ["run", "-m", f"dgp.correlation.path={files}", "dgp=brownian,heston"],
        ["simulate", f"published='{outside}/b.csv'"],
    ]):  # fmt: skip
        status, _, err = command(more[0], *words, *more[1:], f"++output={here}/{number}.nc")
        assert status == 0, err
        result = xr.load_dataset(f"{number}.nc")
        text = str([result.attrs, [axis.values.tolist() for axis in result.coords.values()]])
        assert "b.csv" in text
        assert str(here.parent) not in text
    assert mcsim.load("2.nc")["dgp.correlation.path"].values.tolist() == ["data/a.csv", "b.csv"]


def test_a_league_is_shown_by_its_ranking(command):
    words = [CURVE, "jump_size=[0]", "metrics=[rejection_rate]", "replications=2"]
    assert "mcsim table a.nc" in command("run", *words, "output=a.nc")[2]
    league = "+view.plot={kind:league}"
    assert "mcsim rank b.nc" in command("run", *words, league, "output=b.nc")[2]
