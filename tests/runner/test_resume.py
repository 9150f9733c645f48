"""Runs that are interrupted, damaged, extended or edited."""

import importlib
import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from closed_form import Z_ONLY, assert_identical, coin_test, run_z, z_test

import mcsim
from mcsim.runner import _checkpoints

KEYS = {"jump_size": [0, 1], "replications": 4500, "metrics": ["rejection_rate", "mean"]}
SLOW = """
import itertools, os, signal, time
from closed_form import z_test

calls = itertools.count()

def slow(returns):
    if len(returns) == 1000 and "PAUSE" in os.environ:
        time.sleep(0.1)
        if next(calls) == int(os.environ.get("INTERRUPT_AT", -1)):
            os.kill(os.getpid(), signal.SIGINT)
    return z_test(returns)
"""
SAVING_OFTEN = """
import sys, mcsim.cli
mcsim.cli.speed_up()
import mcsim.runner._checkpoints as checkpoints
checkpoints._SECONDS_BETWEEN_SAVES = checkpoints._WORK_FOR_EACH_SAVE = 0
sys.exit(mcsim.cli.main())
"""


def reused(capsys):
    return reused_in(capsys.readouterr().err)


def reused_in(text):
    return sum(int(count.replace(",", "")) for count in re.findall(r"reused ([\d,]+)", text))


@pytest.fixture
def user_module(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    written = set()

    def write(name, text):
        (here / f"{name}.py").write_text(text)
        written.add(name)
        for module in written:
            sys.modules.pop(module, None)
        importlib.invalidate_caches()

    yield write
    for module in written:
        sys.modules.pop(module, None)


def test_a_run_that_is_killed_or_interrupted_resumes_to_the_same_result(
    here, user_module, command, monkeypatch, capsys
):
    user_module("slow_test", SLOW)
    words = ["+battery.slow._target_=slow_test.slow", "replications=60000", "jump_size=1"]
    words += ["metrics=[rejection_rate,mean]", "dgp.intervals=2", "runner.n_jobs=2"]
    line = ["run", "experiment=power_curve", *Z_ONLY, *words, "output=z.nc"]
    monkeypatch.setenv("PAUSE", "1")
    with subprocess.Popen([sys.executable, "-c", SAVING_OFTEN, *line]) as run:
        while not list(here.glob("z.nc.checkpoints/0*.npz")) and run.poll() is None:
            time.sleep(0.02)
        time.sleep(0.2)
        run.kill()
        assert run.wait() == -signal.SIGKILL
    monkeypatch.setenv("INTERRUPT_AT", "8")
    status, _, said = command(*line)
    assert (status, (here / "z.nc").exists()) == (130, False)
    monkeypatch.delenv("PAUSE")
    resumed = mcsim.run("power_curve", [*Z_ONLY, *words], output="z.nc")
    assert 0 < reused_in(said) < reused(capsys) < 120_000
    assert_identical(resumed, mcsim.run("power_curve", [*Z_ONLY, *words]))


def test_extending_reuses_all_that_it_can_and_matches_a_fresh_run(here, capsys):
    run_z(output="z.nc", **KEYS)
    run_z(output="z.nc", **KEYS)
    assert reused(capsys) == 2 * 4500
    larger = KEYS | {"jump_size": [0, 0.5, 1], "replications": 7000, "tests": {"coin": coin_test}}
    extended = run_z(output="z.nc", **larger)
    assert reused(capsys) == 2 * 4000
    assert_identical(extended, run_z(**larger))
    assert_identical(extended, mcsim.load("z.nc"))


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"dgp.intervals": 4}, {"levels": 0.1}, {"days": 2}]
)
def test_another_design_is_never_mixed_in(here, capsys, change):
    run_z(output="z.nc", **KEYS)
    changed = run_z(output="z.nc", overwrite=True, **KEYS | change)
    assert reused(capsys) == 0
    assert_identical(changed, run_z(**KEYS | change))


def test_an_edit_to_a_module_that_a_users_test_imports_is_noticed(user_module, capsys):
    source = "def mine(returns):\n    from my_helper import P\n    return P + 0 * returns[:, 0]"
    user_module("my_edited", source)
    for pvalue, rate, again in [(0.001, 1, 0), (0.9, 0, 2 * 4500)]:
        user_module("my_helper", f"P = {pvalue}")
        result = run_z("+battery.mine._target_=my_edited.mine", output="z.nc", **KEYS)
        assert (result["estimate"].sel(test="mine", metric="rejection_rate") == rate).all()
        assert reused(capsys) == again


PARTS = """
import numpy as np
def volatility(shape, *, rng): return rng.normal(0, {volatility} * 0.007, shape)
def pattern(t): return 1 + {pattern} * t
def drift(t): return {drift} * 0.01 * t
def size(count, *, rng): return rng.normal(0, {size} * 0.01, count)
def jumps(shape, *, rng): return {jumps} * 0.01 * (rng.random(shape) < 0.1)
def friction(prices, *, rng): return prices + rng.normal(0, {friction} * 0.001, prices.shape)
def metric(answer, truth): return {metric} * answer.pvalue
"""
PLACES = {
    "volatility": ["dgp=function", "dgp.volatility._target_=my_parts.volatility"],
    "pattern": ["++dgp.pattern={_target_:my_parts.pattern}"],
    "drift": ["++dgp.drift={_target_:my_parts.drift}"],
    "size": ["~dgp.jumps.planted.size", "+dgp.jumps.planted.size={_target_:my_parts.size}"],
    "jumps": ["+dgp.jumps.mine._target_=my_parts.jumps"],
    "friction": ["+dgp.frictions.mine._target_=my_parts.friction"],
    "metric": ["metrics=[mean,my_parts.metric]"],
}


def run_parts(*more, replications=2000, **keys):
    keys |= {"dgp.intervals": 2, "jump_size": 1, "replications": replications}
    return mcsim.run("power_curve", [*Z_ONLY, *itertools.chain(*PLACES.values()), *more], **keys)


def test_parts_and_metrics_resume_and_are_known_by_their_code(user_module, capsys):
    user_module("my_parts", PARTS.format(**dict.fromkeys(PLACES, 1)))
    run_parts(replications=1000, output="z.nc")
    extended = run_parts(output="z.nc")
    assert reused(capsys) == 1000
    assert_identical(extended, run_parts())

    # Edited in memory alone, as in a notebook: the file's digest cannot give it away.
    module, edited = sys.modules["my_parts"], {"__name__": "my_parts"}
    exec(PARTS.format(**dict.fromkeys(PLACES, 2)), edited)
    before = extended
    for place in PLACES:
        setattr(module, place, edited[place])
        after = run_parts(output="z.nc")
        assert reused(capsys) == 0
        assert after["process_id"] == before["process_id"]
        assert after["code_id"] != before["code_id"]
        assert (after["estimate"] != before["estimate"]).any()
        before = after


def test_a_notebook_function_is_known_by_what_it_closes_over(here):
    for pvalue, rate in [(0.001, 1), (0.9, 0)]:
        mine = {"mine": lambda returns, p=pvalue: np.full(len(returns), p)}
        result = run_z(tests=mine, output="z.nc", **KEYS)
        assert (result["estimate"].sel(test="mine", metric="rejection_rate") == rate).all()


def test_a_short_run_leaves_a_long_runs_checkpoints(here, capsys):
    for keys in (KEYS, KEYS | {"replications": 2000}, KEYS | {"seed": 1}, KEYS):
        capsys.readouterr()
        run_z(output="z.nc", overwrite=True, **keys)
    assert reused(capsys) == 2 * 4000  # all its whole units


CONSTANT = "import numpy as np\nP = {}\ndef mine(r, *, q={}): return np.full(len(r), P * q)"
MINE = "+battery.mine._target_=my_constant.mine"


def rate_of_mine(*words):
    result = run_z(MINE, *words, output="z.nc", **KEYS | {"runner.n_jobs": 2})
    return result["estimate"].sel(test="mine", metric="rejection_rate").mean().item()


@pytest.mark.parametrize("edited", [(0.9, 1), (0.001, 900)])
def test_a_file_edited_after_its_import_does_not_claim_the_old_codes_work(
    here, user_module, edited
):
    user_module("my_constant", CONSTANT.format(0.001, 1))
    assert rate_of_mine() == 1
    (here / "my_constant.py").write_text(CONSTANT.format(*edited))
    assert rate_of_mine() == 1
    user_module("my_constant", CONSTANT.format(*edited))
    assert rate_of_mine() == 0


def test_calling_day_by_day_is_another_design(here, capsys):
    pooled = {"jump_size": 0, "replications": 1000, "output": "z.nc", "overwrite": True}
    run_z(**pooled)
    run_z("+battery.z._one_day_=true", **pooled)
    assert reused(capsys) == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:-40],
        lambda b: b"",
        lambda b: b[:-700] + b"\7" * 9 + b[-691:],
        lambda b: b[:11] + b"\7" + b[12:],  # a date, which the archive does not guard
    ],
)
def test_a_damaged_checkpoint_is_redone(here, capsys, damage):
    first = run_z(output="z.nc", **KEYS)
    for path in here.glob("z.nc.checkpoints/*.npz"):
        path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(mcsim.McsimWarning, match="is damaged"):
        assert_identical(first, run_z(output="z.nc", **KEYS))
    assert reused(capsys) == 0


def test_a_full_disk_keeps_what_was_saved(here, capsys, monkeypatch):
    saves, savez = [], np.savez

    def filling(*args, **arrays):
        saves.append(savez(*args, **arrays))
        if len(saves) > 2:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_checkpoints, "_SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(_checkpoints, "_WORK_FOR_EACH_SAVE", 0)
        patch.setattr(np, "savez", filling)
        with pytest.raises(mcsim.McsimError, match="No space left"):
            run_z(output="z.nc", **KEYS)
    assert_identical(run_z(output="z.nc", **KEYS), run_z(**KEYS))
    assert reused(capsys) == 2 * 2000


def test_a_dead_worker_gets_one_line_and_the_run_carries_on(here):
    def fatal(returns):
        if os.path.exists(here / "die") and len(returns) == 1000:
            os.kill(os.getpid(), signal.SIGKILL)
        return np.ones(len(returns))

    keys = KEYS | {"tests": {"fatal": fatal}, "runner.n_jobs": 2}
    (here / "die").touch()
    with pytest.raises(mcsim.McsimError, match="a worker died"):
        run_z("runner=processes", output="z.nc", **keys)
    (here / "die").unlink()
    assert_identical(run_z(output="z.nc", **keys), run_z(**keys))


READS_A_FILE = """
import pathlib
from closed_form import z_test
def mine(returns):
    return z_test(returns, stretch=float(pathlib.Path("stretch.txt").read_text()))
"""


def test_an_edited_data_file_redoes_the_work_and_the_earlier_result_is_kept(
    here, user_module, capsys
):
    def size(stretch):
        (here / "stretch.txt").write_text(str(stretch))
        keys = {"jump_size": 0, "replications": 4000, "levels": 0.05, "output": "z.nc"}
        return run_z("+battery.mine._target_=my_file.mine", **keys)["estimate"].sel(test="mine")

    user_module("my_file", READS_A_FILE)
    first = size(1)
    assert size(1) == first
    assert reused(capsys) == 2 * 4000
    assert not (here / "z.nc.1").exists()
    assert size(1000) == pytest.approx(0.5, abs=4 * 0.008)
    assert reused(capsys) == 4000
    assert mcsim.load("z.nc.1")["estimate"].sel(test="mine") == first


def test_an_edit_that_the_probe_cannot_see_is_found_by_replay(here, user_module, capsys):
    """It changes the answers only at the run's own two returns a day."""
    user_module("my_file", READS_A_FILE.replace("text()))", "text()) ** (returns.shape[-1] == 2))"))
    for stretch, replications, again in [
        (1, 6000, 0),
        (3, 6000, 6000),
        (1, 3000, 0),
        (1, 6000, 6000),
    ]:
        (here / "stretch.txt").write_text(str(stretch))
        words = "+battery.mine._target_=my_file.mine", f"replications={replications}", "jump_size=0"
        result = run_z(*words, output="z.nc", overwrite=True)
        assert reused(capsys) == again
        assert_identical(result, run_z(*words))


@pytest.mark.parametrize(
    ("edit", "is_reused"),
    [
        (lambda text: f"# a comment\n{text}\ndef other(): pass", True),
        (lambda text: text.replace("(returns):", '(returns):\n    "A docstring."'), True),
        (
            lambda text: text.replace("    return", "    if returns.max() > 9: 1 / 0\n    return"),
            False,
        ),
    ],
)
def test_only_a_functions_own_code_counts(here, user_module, capsys, edit, is_reused):
    (here / "stretch.txt").write_text("1")
    for text in READS_A_FILE, edit(READS_A_FILE):
        user_module("my_file", text)
        run_z("+battery.mine._target_=my_file.mine", output="z.nc", **KEYS)
    assert reused(capsys) == 2 * 4500 * (1 + is_reused)


def test_fewer_levels_for_one_test_keep_the_earlier_result(here):
    first = run_z(output="z.nc", **KEYS)
    run_z("+battery.z._levels_=0.05", output="z.nc", **KEYS)
    assert_identical(mcsim.load("z.nc.1"), first)


def test_an_extended_result_is_not_kept_twice(here):
    run_z(output="z.nc", **KEYS)
    run_z(output="z.nc", tests={"coin": coin_test}, **KEYS | {"replications": 6000})
    assert not (here / "z.nc.1").exists()


def test_a_failing_test_is_named_with_its_cell_and_finished_work_is_kept(user_module, capsys):
    code = "full = []\ndef mine(r):\n    full.extend([1] * (len(r) == 1000))\n"
    user_module("my_failing", code + "    return r[:, 0] * 0 + 0 // (6 - len(full))")
    message = r"battery.mine raised ZeroDivisionError.*my_failing.py:4 \(in the cell jump_size=1\)"
    with pytest.raises(mcsim.McsimError, match=message):
        run_z("+battery.mine._target_=my_failing.mine", output="z.nc", **KEYS)
    run_z(output="z.nc", **KEYS)
    assert reused(capsys) == 2 * 2000


def test_a_dask_worker_follows_edits_and_may_be_lost(here, user_module, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (here / "my_package").mkdir()
    (here / "own").mkdir()
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        words = ["runner=dask", f"runner.address='{cluster.scheduler_address}'"]
        # A module of one file needs no copy on the worker, which has never had this folder.
        monkeypatch.syspath_prepend(here / "own")
        for pvalue, rate in [(0.001, 1), (0.9, 0)]:
            for name, file in ("my_package", "my_package/__init__"), ("only_here", "own/only_here"):
                monkeypatch.delitem(sys.modules, name, raising=False)
                user_module(file, CONSTANT.format(pvalue, 1))
                result = run_z(f"+battery.mine._target_={name}.mine", *words, jump_size=0)
                assert (result["estimate"].sel(test="mine") == rate).all()
        user_module("my_parts", PARTS.format(**dict.fromkeys(PLACES, 1)))
        (here / "coin.R").write_text("coin <- function(r) runif(nrow(r))\n")
        script = ["+battery.coin._target_=coin.R"] if shutil.which("Rscript") else []
        assert_identical(run_parts(*script, *words), run_parts(*script))

        def fatal_once(returns):
            if len(returns) == 345 and not (here / "died").exists():  # in the last block
                (here / "died").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return z_test(returns)

        keys = KEYS | {"replications": 4345, "tests": {"fatal": fatal_once}}
        remote = run_z(*words, **keys)
    assert (here / "died").exists()
    assert_identical(remote, run_z(**keys))


def test_recorded_days_are_kept_too(here):
    for stretch in (1, 2):
        mine = {"mine": lambda returns, by=stretch: z_test(returns, stretch=by)}
        run_z(tests=mine, metrics=["record"], jump_size=0, replications=20, output="z.nc")
    assert not mcsim.load("z.nc.1")["record"].equals(mcsim.load("z.nc")["record"])


def test_an_edit_that_one_cell_notices_redoes_them_all(here, capsys):
    def mine(returns):
        is_far = returns.sum(axis=-1) > 0.2  # only in the cell with a huge jump
        return np.where(is_far, float((here / "p.txt").read_text()), z_test(returns))

    for pvalue, replications in [(0.001, 1000), (0.9, 2000)]:
        (here / "p.txt").write_text(str(pvalue))
        run_z(tests={"mine": mine}, jump_size=[0, 30], replications=replications, output="z.nc")
    assert reused(capsys) == 2 * 1000  # those of the other test
    assert mcsim.load("z.nc.1")["replications"].max() == 1000
