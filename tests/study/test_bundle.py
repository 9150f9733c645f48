"""A bundle reruns in another folder, and what would not rerun is refused."""

import shlex
import shutil
import sys
from pathlib import Path

import pytest
from closed_form import Z_ONLY, assert_identical, run_z

import mcsim
from mcsim.study._bundle import _gather

SMALL = ["dgp.intervals=2", "replications=100", "metrics=[rejection_rate]", "runner.n_jobs=1"]
Z = ["experiment=power_curve", *Z_ONLY, *SMALL]
ONE_TEST = ["--null", "asymptotic", "--tests", "bns"]
OWN = """
def mine(returns):
    from bundled_helpers import z

    return z(returns * float(open({scale!r}).read()))
"""
EXPERIMENT = """# @package _global_
defaults: [power_curve, _self_]
battery: {mine: {_target_: bundled_tests.mine}}
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def made_prices(name):
    return str(mcsim.simulate("power_curve", jump_size=1, replications=12, output=name))


@pytest.fixture
def project(here, monkeypatch):
    """A user's folder, whose test imports a helper and reads a file as it runs."""
    (here / "project").mkdir()
    monkeypatch.chdir(here / "project")
    monkeypatch.setattr(sys, "path", list(sys.path))
    write(
        {
            "bundled_tests.py": OWN.format(scale="../data/scale.txt"),
            "bundled_helpers/__init__.py": "from closed_form import z_test as z",
            "../data/scale.txt": "1.0",
            "private.txt": "not for the referee",
        }
    )
    yield here / "project"
    for name in ("bundled_tests", "bundled_helpers"):
        sys.modules.pop(name, None)


def test_each_kind_of_result_comes_back_in_another_folder(project, command, monkeypatch):
    write(
        {
            "conf/experiment/own.yaml": EXPERIMENT,
            "conf/experiment/unpublished.yaml": EXPERIMENT,
            "notes.txt": "for the referee",
            "table.csv": "test,jump_size,alpha,value\nz,0,0.05,0.051\n",
        }
    )
    prices = made_prices("secret.csv")
    for words in (
        ["run", "--config-dir", "conf", "experiment=own", "battery=none", *SMALL, "output=own.nc"],
        ["run", *Z, "published=table.csv", "output=0.nc"],
        ["run", *Z, "published=table.csv", "seed=1", "output=1.nc"],
        ["collect", "0.nc", "1.nc", "-o", "both.nc"],
        ["run", "-m", *Z, "days=1,2", "hydra/launcher=basic", "output=sweep.nc"],
        ["solve", *Z, "solve.vary=jump_size", "solve.power=0.3", "output=solved.nc"],
        ["detect", prices, *ONE_TEST, "-o", "found.nc"],
    ):
        assert command(*words)[0] == 0
    results = ["own.nc", "both.nc", "sweep.nc", "solved.nc", "found.nc"]
    status, out, err = command("bundle", *results, "-o", "../package", "--include", "notes.txt")
    assert status == 0, err
    copied = {line.partition("/code/")[2] for line in out.splitlines()} - {""}
    assert copied == {
        "data/scale.txt",
        *("work/bundled_tests.py", "work/bundled_helpers/__init__.py", "work/closed_form.py"),
        *("work/conf/experiment/own.yaml", "work/table.csv", "work/notes.txt"),
    }
    assert not {"prices", "returns"} & set(mcsim.load("../package/results/found.nc"))
    assert "numpy==" in Path("../package/requirements.txt").read_text()
    assert Path("../package/configs/sweep.nc.yaml").read_text().count("\ndays: ") == 2
    assert "add --overwrite" in command("bundle", "own.nc", "-o", "../package")[2]

    shutil.move(prices, f"../renamed-{prices}")
    monkeypatch.chdir(project.parent)
    shutil.rmtree(project)
    shutil.rmtree("data")
    assert "give it with --prices" in command("reproduce", "package")[2]
    Path("package/code/data/scale.txt").write_text("2.0")
    status, out, err = command("reproduce", "package", "--prices", f"renamed-{prices}", "-o", "new")
    counts = [line.split() for line in out.splitlines() if line.endswith("came back")]
    assert [words[1] == words[3] for words in counts] == [False, True, True, True, True]
    assert status == 2
    assert "estimate at jump_size=0" in out
    assert "since the bundle was made: code/data/scale.txt" in err
    assert_identical(mcsim.load("new/both.nc"), mcsim.load("package/results/both.nc"))
    assert (
        "changed or added to" in command("bundle", "new/own.nc", "-o", "package", "--overwrite")[2]
    )


def test_code_that_has_changed_since_the_run_is_refused(project):
    run_z("+battery.mine._target_=bundled_tests.mine", jump_size=1, replications=100, output="a.nc")
    write({"../data/scale.txt": "2.0"})
    with pytest.raises(mcsim.InputError, match=r"a\.nc does not come back: estimate at .*mine"):
        mcsim.bundle("a.nc", "package")
    assert not Path("package").exists()


def test_a_file_that_is_read_by_its_absolute_path_is_refused_but_no_cache_is(project):
    """NUMBA_CACHE_DIR, XDG_CACHE_HOME and PYTHONPYCACHEPREFIX move these out of hidden folders.

    They are opened first, so the refusal would name one that passed for the user's.
    """
    names = ["a.py311.1.nbc", "a.py311.nbi", "a.pyc", "fontlist-v390.json", "daily_warning"]
    caches = [project.parent / "cache" / name for name in names]
    code = "".join(f"open({str(cache)!r}).close()\n" for cache in caches)
    code += OWN.format(scale=str(project.parent / "data/scale.txt"))
    write(dict.fromkeys(caches, "") | {"bundled_tests.py": code})
    run_z("+battery.mine._target_=bundled_tests.mine", jump_size=1, replications=100, output="a.nc")
    with pytest.raises(mcsim.InputError, match=r"scale\.txt is read by its absolute path"):
        mcsim.bundle("a.nc", "package")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="Rscript is not installed")
def test_a_script_is_copied_with_what_it_sources_and_a_computed_name_is_missed(project):
    script = 'source("k.R")\nmine <- function(r) pnorm(-rowSums(r) / k) # "private.txt"'
    write({"mine.R": script, "k.R": 'k <- scan(paste0("k", 1))', "k1": "0.01"})
    words = ["battery=none", "+battery.mine._target_=mine.R", "jump_size=1", *SMALL]
    mcsim.run("power_curve", words, output="a.nc")
    with pytest.raises(mcsim.InputError, match=r"k\.R:1: .*--include"):
        mcsim.bundle("a.nc", "package")


def test_prices_are_copied_on_request(project):
    write({"spy.csv": "time,price"})
    seen = {"roots": [], "files": {str(project / "spy.csv"): "prices"}}
    manifest, _ = _gather(Path("package"), seen, [], with_prices=True)
    assert list(manifest["prices"]) == ["spy.csv"]
    assert Path("package/code/spy.csv").read_text() == "time,price"


def test_a_lambda_and_a_folder_of_the_users_are_refused(project):
    run_z(tests={"mine": lambda r: 0.5 + 0 * r[:, 0]}, jump_size=0, replications=10, output="a.nc")
    with pytest.raises(mcsim.InputError, match=r"<lambda>.* in a \.py file"):
        mcsim.bundle("a.nc", "package")
    with pytest.raises(mcsim.InputError, match="is not a bundle"):
        mcsim.bundle("a.nc", "bundled_helpers", overwrite=True)


def test_the_command_of_a_collected_result_makes_it_again(command):
    words = ["-m", *Z, "jump_size=0", "days=1,2", "seed=0,1", "output=d${days}s${seed}.nc"]
    assert command("run", *words)[0] == 0
    merged = mcsim.collect([mcsim.collect(["d1s0.nc", "d2s0.nc"]), "d1s1.nc", "d2s1.nc"])
    for line in merged.attrs["command"].splitlines():
        status, out, err = command(*shlex.split(line)[1:])
        assert status == 0, err
    assert_identical(mcsim.load(out.strip()), merged)
