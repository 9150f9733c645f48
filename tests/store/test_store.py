import json

import numpy as np
import pytest
import xarray as xr
from closed_form import assert_identical, coin_test, run_z
from scipy import stats

import mcsim

KEYS = {"replications": 1000, "levels": 0.05}


def test_a_result_opens_in_plain_xarray_and_explains_itself(here):
    run_z(jump_size=[0, 1], seed=2**70, output="z.nc", **KEYS)
    with xr.open_dataset("z.nc") as plain:
        assert plain.attrs["seed"] == str(2**70)
        assert json.loads(plain.attrs["config"])["dgp"]["volatility"]["sigma"] == 0.01
        assert "numpy" in json.loads(plain.attrs["versions"])
        assert plain.attrs["command"].startswith("mcsim run experiment=power_curve")


def test_what_is_not_ours_or_is_newer_is_named(here):
    xr.Dataset({"x": 1}).to_netcdf("other.nc")
    xr.Dataset(attrs={"mcsim_format": 99}).to_netcdf("newer.nc")
    (here / "text.nc").write_text("hello")
    for name, message in [
        ("other", "not an mcsim"),
        ("newer", "upgrade"),
        ("text", "damaged"),
        ("no", "exist"),
    ]:
        with pytest.raises(mcsim.InputError, match=message):
            mcsim.load(f"{name}.nc")


def test_a_failed_save_leaves_the_previous_result(here):
    result = run_z(output="z.nc", **KEYS)
    with pytest.raises(mcsim.InputError, match="exists"):
        mcsim.save(result, "z.nc")
    with pytest.raises(TypeError):
        mcsim.save(result.assign_attrs(bad={}), "z.nc", overwrite=True)
    assert_identical(result, mcsim.load("z.nc"))


def test_pieces_collect_to_the_whole(command):
    run_z(jump_size=[1, 2], output="a.nc", **KEYS)
    run_z(jump_size=0, output="b.nc", **KEYS)
    longer = {"a_longer_label": coin_test}
    run_z("battery.z=null", jump_size=[0, 1, 2], tests=longer, output="c.nc", **KEYS)
    assert command("collect", "a.nc", "b.nc", "c.nc", "-o", "all.nc") == (0, "all.nc\n", "")
    assert_identical(mcsim.load("all.nc"), run_z(jump_size=[0, 1, 2], tests=longer, **KEYS))
    assert "--overwrite" in command("collect", "a.nc", "-o", "all.nc")[2]


def test_missing_cells_are_named():
    pieces = [run_z(jump_size=0, tests={"coin": coin_test}, **KEYS), run_z(jump_size=1, **KEYS)]
    with pytest.warns(mcsim.McsimWarning, match="no result holds jump_size=1, test=coin$"):
        assert mcsim.collect(pieces)["estimate"].isnull().sum() == 1


def test_other_seeds_pool_to_the_exact_binomial_interval():
    pieces = [
        run_z(jump_size=0, seed=seed, levels=0.05, replications=n)
        for seed, n in [(1, 1000), (2, 3000)]
    ]
    pooled = mcsim.collect(pieces).squeeze()
    hits = round(sum((piece["estimate"] * piece["n_trials"]).item() for piece in pieces))
    assert (pooled["replications"], pooled["size_verdict"], pooled.attrs["seed"]) == (
        4000,
        0,
        "1,2",
    )
    found = [pooled[name] for name in ("estimate", "lower", "upper")]
    np.testing.assert_allclose(found, [hits / 4000, *stats.binomtest(hits, 4000).proportion_ci()])
    with pytest.raises(mcsim.InputError, match="same draws"):
        mcsim.collect([mcsim.collect(pieces), pieces[1]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replications": 2000}, "same draws at jump_size=0"),
        ({"jump_size": 1, "dgp.intervals": 4}, "differ in dgp.intervals"),
        ({"seed": 1, "+battery.z.stretch": 2}, "differ in battery.z"),
        ({"name": "other"}, "power_curve is not other"),
    ],
)
def test_conflicts_and_double_counts_are_refused(change, message):
    keys = KEYS | {"jump_size": 0}
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.collect([run_z(**keys), run_z(**keys | change)])
