"""`mcsim detect` and `mcsim calibrate`, as typed."""

import io
import shlex
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from filelock import FileLock
from price_frames import prices_of

import mcsim
from mcsim.cli import main
from mcsim.cli._market import _run_command
from mcsim.store import config_of

SYMBOLS = ["=1+1", "<b>", "$x_{$ & 5%", "${oc.env:HOME}"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mcsim.market._null._AFFORDABLE_RETURNS", 0)
    monkeypatch.setattr("mcsim.market._null._PATH_DAYS", 2)
    monkeypatch.setattr("mcsim.market._fit._MOST_PATHS", 2)
    monkeypatch.setattr("mcsim.market._calibrate._MOST_SAMPLES", 20)
    returns = np.random.default_rng(0).normal(0, 1e-3, (21, 4, 78))
    returns[2, :, 20] = 0.02
    prices_of(returns).set_axis(SYMBOLS, axis=1).to_csv("odd.csv")

    def run(command, status=0):
        assert main(shlex.split(command)) == status
        return capsys.readouterr()

    return run


def test_csv_has_the_promised_columns_and_nothing_else_is_on_standard_output(run):
    out, err = run(
        "detect sample --every 5min --hours 09:30-16:00 --tz America/New_York --format csv"
    )
    table = pd.read_csv(io.StringIO(out))
    first = ["day", "asset", "n_returns", "rv", "bpv", "medrv", "bns_statistic", "bns_pvalue"]
    assert table.columns[:8].tolist() == first
    assert table.iloc[1, :3].tolist() == ["2024-01-02", "THIN", 78]
    assert len(table) == 240
    assert "p-values come from simulating a fit to the prices" in err
    assert table.query("asset == 'THIN'")["bns_reject"].mean() < 0.12  # it jumps on about so many


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_note_is_shown_once_in_a_terminal_and_also_goes_into_a_file(
    run, monkeypatch, is_terminal
):
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: is_terminal)
    out, err = run("detect odd.csv --null asymptotic --tests bns")
    note = err.splitlines()[0].removeprefix("mcsim: ")
    assert (note in " ".join(out.split())) != is_terminal


def test_no_absolute_path_goes_into_a_result_a_config_or_a_page(run, tmp_path):
    run(f"calibrate {tmp_path}/odd.csv --only =1+1 -o mine.yaml")
    run(f"detect {tmp_path}/odd.csv --tests bns --null {tmp_path}/mine.yaml -o own.nc")
    run("detect sample --null asymptotic --tests bns --only THIN --every 15min -o sample.nc")
    run("report sample.nc -o page.html")
    texts = [Path(name).read_text("utf-8") for name in ("mine.yaml", "page.html")]
    texts += [str(list(mcsim.load(name).attrs.values())) for name in ("own.nc", "sample.nc")]
    for folder in (tmp_path, Path(mcsim.__file__).parent):
        assert not any(str(folder) in text for text in texts)
    assert mcsim.load("own.nc").attrs["command"].startswith("mcsim detect odd.csv ")


def test_symbols_stay_text_in_every_output(run):
    detect = "detect odd.csv --tests bns --null asymptotic"
    for show in ("days", "jumps", "tests"):
        table = pd.read_csv(io.StringIO(run(f"{detect} --format csv --show {show}").out))
        assert set(table["asset"]) == {"'=1+1", *SYMBOLS[1:]}
    assert "<b>" not in run(f"{detect} --format markdown").out
    assert r"\$x\_\{\$ \& 5\%" in run(f"{detect} --format latex").out
    text = run(f"{detect} -o found.nc --plot found.svg").out
    assert all(symbol in text for symbol in SYMBOLS)
    assert xr.load_dataset("found.nc")["asset"].values.tolist() == SYMBOLS
    assert not any(node.tag.endswith("}b") for node in ElementTree.parse("found.svg").iter())
    run("calibrate odd.csv --every 15min -o odd.yaml")
    assert "<b>" in run(f"{detect} --every 15min --null odd.yaml --only '<b>'").out


def test_the_saved_command_makes_the_same_dataset(run):
    run("detect odd.csv --tests pz2 --only =1+1 --seed 3 --periodicity --every 10min -o first.nc")
    first = mcsim.load("first.nc")
    run(first.attrs["command"].removeprefix("mcsim") + " -o second.nc")
    xr.testing.assert_identical(mcsim.load("second.nc"), first)


@pytest.mark.parametrize(
    "command",
    ["detect odd.csv -o a.nc", "detect odd.csv --plot a.pdf", "calibrate odd.csv -o a.yaml"],
)
def test_an_existing_file_is_kept_unless_asked(run, command):
    command += " --only =1+1" + " --null asymptotic --tests bns" * command.startswith("detect")
    path = Path(command.split()[3])
    path.write_text("mine")
    assert "--overwrite" in run(command, status=2).err
    assert path.read_text() == "mine"
    run(f"{command} --overwrite")
    assert path.read_bytes() != b"mine"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("detect absent.csv", "absent.csv: no such file"),
        ("detect odd.csv -o odd.csv --overwrite", "--format csv"),
        ("detect odd.csv --tz Mars/Olympus", "tz='Mars/Olympus'"),
        ("detect odd.csv --null absent.yaml", "absent.yaml"),
        ("detect odd.csv --null odd.csv", "odd.csv"),
        ("calibrate odd.csv -o odd.csv --overwrite", "must end in .yaml"),
    ],
)
def test_a_mistake_ends_in_one_line(run, command, message):
    out, err = run(command, status=2)
    assert not out
    assert err.splitlines()[-1].startswith("mcsim: error:")
    assert message in err.splitlines()[-1]
    assert len(err.splitlines()[-1]) < 300


def test_an_output_that_a_run_is_writing_is_refused_before_the_prices_are_read(run):
    Path("a.nc.checkpoints").mkdir()
    with FileLock("a.nc.checkpoints/lock"):
        for command in ("detect", "advise"):
            assert "another run is writing" in run(f"{command} absent.csv -o a.nc", status=2).err


@pytest.mark.parametrize("name", ["conf/dgp/7203", "my conf/dgp/1e3, 'b'", "dgp/brownian"])
def test_the_command_for_a_config_runs_whatever_its_name(run, name):
    Path(name).parent.mkdir(parents=True)
    Path(f"{name}.yaml").write_text("{_target_: mcsim.dgp.Process, intervals: 33}")
    line = _run_command(Path(f"{name}.yaml"))
    if Path(name).name == "brownian":
        assert "another name" in line
        return
    run(f"{line.partition(': mcsim ')[2]} jump_size=[0] replications=9 metrics=[rejection_rate]")
    assert config_of(mcsim.load(f"{Path(name).name}.nc"))["dgp"]["intervals"] == 33


def test_calibrate_shows_the_fit_and_prints_the_next_two_commands(run):
    flags = "--only THIN --hours 09:30-15:00 -o my_conf/dgp/mine.yaml --plot fit.svg"
    advice = run(f"calibrate sample {flags}").err
    assert "Autocorrelation of log RV" in advice
    assert Path("fit.svg").stat().st_size
    size, detect = (line.partition(": mcsim ")[2] for line in advice.splitlines()[-2:])
    run(f"{size} jump_size=[0] replications=500 metrics=[rejection_rate]")
    assert mcsim.load("mine.nc")["estimate"].sel(test="bns", alpha=0.05).item() > 0.25
    table = pd.read_csv(io.StringIO(run(f"{detect} --tests bns --format csv").out))
    assert (set(table["asset"]), set(table["n_returns"])) == ({"THIN"}, {66})
    assert "bns_asymptotic" in table
