"""Damaged, edited, locked and awkwardly placed result files."""

import errno
import os
import tempfile
from pathlib import Path

import filelock
import netCDF4
import pytest
import xarray as xr
from closed_form import assert_identical, run_z

import mcsim

KEYS = {"jump_size": [0, 1], "replications": 1000}
OLD = Path(__file__).parents[1] / "data" / "stored" / "b3e8ea4"


@pytest.fixture
def result(here):
    return run_z(output="z.nc", **KEYS)


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :]


def test_a_flipped_bit_anywhere_is_noticed(result, here):
    data = (here / "z.nc").read_bytes()
    named = [data.index(text) for text in (b"rejection_rate", result["estimate"].values.tobytes())]
    for place in [*named, *range(0, len(data), 211), *range(len(data) - 90, len(data))]:
        (here / "bad.nc").write_bytes(flipped(data, place))
        with pytest.raises(mcsim.InputError, match=r"bad\.nc is damaged"):
            mcsim.load("bad.nc")


def test_an_edit_made_on_purpose_is_no_damage(result):
    edited = xr.load_dataset("z.nc").assign_coords(test=["mine"])
    edited.to_netcdf("copy.nc")
    assert mcsim.load("copy.nc")["test"].item() == "mine"
    with netCDF4.Dataset("z.nc", "a") as file:
        file["estimate"][:] = 0.5
    assert (mcsim.load("z.nc")["estimate"] == 0.5).all()


@pytest.mark.parametrize("name", ["z.nc", "link.nc"])
def test_no_writer_takes_the_file_of_a_run(result, here, name):
    (here / "link.nc").symlink_to("z.nc")
    with filelock.FileLock("z.nc.checkpoints/lock"):
        for write in (
            lambda: mcsim.save(result.isel(alpha=0), name, overwrite=True),
            lambda: run_z(output=name, **KEYS),
        ):
            with pytest.raises(mcsim.InputError, match="another run is writing"):
                write()
    assert_identical(mcsim.load("z.nc"), result)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_gets_one_warning(result, monkeypatch, code):
    Path("z.nc.checkpoints/lock").write_text("1\nanother-node\n")

    def refuse(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.warns(mcsim.McsimWarning, match="cannot be locked") as said:
        assert_identical(run_z(output="z.nc", **KEYS), result)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        ("fsync", OSError(errno.ENOSPC, "No space left on device"), "No space left on device$"),
        ("replace", PermissionError(errno.EACCES, "Access is denied"), "close it in any other"),
    ],
)
def test_a_full_disk_or_an_open_file_loses_nothing(result, here, monkeypatch, step, error, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(os, step, fail)
    with pytest.raises(mcsim.McsimError, match=f"cannot write z.nc: .*{message}"):
        mcsim.save(result.isel(alpha=0), "z.nc", overwrite=True)
    assert_identical(mcsim.load("z.nc"), result)
    assert not list(here.glob(".partial*"))


@pytest.mark.parametrize("temporary", [None, "missing"])
def test_home_and_accented_folders_with_or_without_a_temporary_one(here, monkeypatch, temporary):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(here))
    monkeypatch.setattr(tempfile, "tempdir", temporary)
    posterior = mcsim.load(OLD / "posterior.nc")
    mcsim.save(posterior, "~/Résultats 日本/p.nc")
    assert (here / "Résultats 日本" / "p.nc").is_file()
    xr.testing.assert_identical(mcsim.load("~/Résultats 日本/p.nc"), posterior)
    with pytest.raises(mcsim.InputError, match="exists"):
        mcsim.save(posterior, "~/Résultats 日本/p.nc")
