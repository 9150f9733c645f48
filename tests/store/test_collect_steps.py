import functools

import numpy as np
import pytest
from closed_form import assert_identical, run_z, z_test

import mcsim


def piece(seed, jump_size=0, **keys):
    return run_z(seed=seed, jump_size=jump_size, replications=200, levels=0.05, **keys)


def test_two_steps_give_what_one_gives_and_still_count_no_draw_twice(here):
    a, b, c = piece(1), piece(2, jump_size=1), piece(2)
    mcsim.save(mcsim.collect([a, b]), "ab.nc")
    both = mcsim.collect(["ab.nc", c])
    assert_identical(both, mcsim.collect([a, b, c]))
    assert both["replications"].squeeze().values.tolist() == [400, 200]
    assert both["seeds"].squeeze().values.tolist() == ["1,2", "2"]
    with pytest.raises(mcsim.InputError, match=r"ab\.nc and result 2 hold the same draws"):
        mcsim.collect(["ab.nc", a])


def test_seeds_picked_out_of_a_sweep_pool_and_are_remembered():
    picked = [piece(seed).assign_coords(seed=seed) for seed in (1, 2)]
    with pytest.raises(mcsim.InputError, match="same draws"):
        mcsim.collect([mcsim.collect(picked), picked[1]])


def test_scores_that_were_picked_out_pool_only_with_their_like():
    a, b = (run_z(seed=seed, jump_size=0, replications=200) for seed in (1, 2))
    pooled = mcsim.collect([a.sel(alpha=0.05), b.sel(alpha=0.05)])
    assert_identical(pooled, mcsim.collect([a, b]).sel(alpha=0.05))
    with pytest.raises(mcsim.InputError, match=r"cut down to \{'alpha': 0.01\}"):
        mcsim.collect([a.sel(alpha=0.01), b.sel(alpha=0.05)])
    with pytest.raises(mcsim.InputError, match="select with a list"):
        mcsim.collect([a.sel(test="z"), b.sel(test="z")])


def test_a_partials_options_must_agree_in_other_cells_too():
    tests = {n: {"mine": functools.partial(mcsim.jumps.pz, power=n)} for n in (2, 4)}
    a, b = (piece(0, n, tests=tests[n], **{"dgp.intervals": 39}) for n in tests)
    with pytest.raises(mcsim.InputError, match=r"differ in battery\.mine"):
        mcsim.collect([a, b])


def test_a_dimension_pools_under_any_name_or_is_refused_before_the_run():
    def named(name, seed=0, **keys):
        words = (f"+{name}=[0,1]", f"grid=[{name}]", f"jump_size=${{{name}}}")
        return run_z(*words, seed=seed, replications=50, tests={1: z_test}, **keys)

    pooled = mcsim.collect([named("sizes", seed) for seed in (1, 2)])
    assert pooled["replications"].sel(sizes=1, test="1").item() == 100
    for name in ("seeds", "day"):
        with pytest.raises(mcsim.InputError, match=f"{name} cannot be a dimension"):
            named(name, metrics=["record"])


def test_metrics_that_were_run_apart_share_their_replications_and_keep_their_options():
    mean = {"name": "ndj", "per_path": True}
    pieces = [piece(seed, metrics=[one]) for seed in (1, 2) for one in ("rejection_rate", mean)]
    merged = mcsim.collect(pieces)
    assert merged["replications"].item() == 400
    with pytest.raises(mcsim.InputError, match=r"differ in metrics\.ndj"):
        mcsim.collect([merged, piece(3, metrics=["ndj"])])


def version(source):
    """A test as a notebook would define it again, with the same name."""
    names = {"__name__": "__main__", "z_test": z_test}
    exec(source, names)
    return {"mine": names["mine"]}


MINE = "STRETCH = 1\ndef mine(returns):\n    return z_test(returns, stretch=STRETCH)"


@pytest.mark.parametrize(
    "edited",
    [
        MINE.replace("= 1", "= 2"),
        MINE.replace("=STRETCH", "=1"),
        f"import mcsim\n{MINE}\nmcsim.declare(event='variance_jump')(mine)",
    ],
)
def test_two_versions_of_a_test_are_refused_in_other_cells_too(edited):
    first = run_z(tests=version(MINE), jump_size=0, replications=50)
    with pytest.raises(mcsim.InputError, match=r"two versions of battery\.mine"):
        mcsim.collect([first, run_z(tests=version(edited), jump_size=1, replications=50)])
    commented = run_z(tests=version(f"# Why.\n{MINE}  # so"), jump_size=0, replications=50, seed=1)
    assert mcsim.collect([first, commented])["replications"].max() == 100


def test_root_mean_squares_are_pooled_by_their_squares():
    keys = {"battery": "variances", "jump_size": 0, "replications": 3, "metrics": ["rmse"]}
    parts = [mcsim.run("power_curve", seed=seed, **keys) for seed in (0, 1)]
    squares = sum(part["estimate"] ** 2 for part in parts) / 2
    np.testing.assert_allclose(mcsim.collect(parts)["estimate"] ** 2, squares)


@pytest.mark.parametrize("parameters", ["returns", "returns, truth=None"])
def test_a_table_that_only_the_runs_own_days_read_is_part_of_a_test(parameters):
    source = (
        f"def mine({parameters}):\n    return z_test(returns, stretch=BY.get(returns.shape[-1], 1))"
    )
    parts = [
        run_z(tests=version(f"BY = {{2: {n}}}\n{source}"), jump_size=n, replications=9)
        for n in (1, 2)
    ]
    with pytest.raises(mcsim.InputError, match="two versions"):
        mcsim.collect(parts)


def test_an_edited_correlation_file_is_noticed(here):
    def piece(rho):
        (here / "c.csv").write_text(f"1,{rho}\n{rho},1")
        file = "++dgp.correlation={_target_:mcsim.dgp.CorrelationFile,path:c.csv}"
        return run_z(file, "dgp.assets=2", "+battery.z._asset_=0", jump_size=rho, replications=9)

    with pytest.raises(mcsim.InputError, match=r"two versions of dgp \(c.csv\)"):
        mcsim.collect([piece(0.1), piece(0.2)])
