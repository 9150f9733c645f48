import functools
import shlex
import sys

import pytest
from closed_form import Z_ONLY, coin_test, run_z, z_test

import mcsim
from mcsim.config import compose, override, quoted, resolve, set_up, sweep_values, value_of

CURVE = "experiment=power_curve"
NAMES = ["7203", "007", "1e3", "true", "null", "BRK.B", "my stock (A)", "Société", "l'Oréal"]


def read(word):
    return value_of(quoted(word).partition("=")[2])


@pytest.mark.parametrize("name", [*NAMES, "a,b", "[x]", "glob(*)", "C:\\my\\", "a=b", " a", "'a'"])
def test_an_override_is_read_back_as_its_value(name):
    assert read(override("dgp", name)) == name
    assert read(override("output", f"{name}.nc")) == f"{name}.nc"


def test_choices_and_accented_items_need_no_quotes():
    assert [read(f"dgp={name}") for name in NAMES] == NAMES
    assert read("case=[calme, agité,'é,è']") == ["calme", "agité", "é,è"]
    swept = sweep_values(quoted("case=agité,2", sweeping=True), (), 9)
    assert swept == ["'agité'", "2"]


def test_a_path_in_the_home_folder_needs_no_quotes():
    assert read("published=~/a.csv") == "~/a.csv"
    swept = sweep_values(quoted("dgp.correlation.path=~/a,~/b", sweeping=True), (), 9)
    assert swept == ["'~/a'", "'~/b'"]


def test_a_process_named_by_a_number_is_chosen_by_a_word_or_in_a_file(tmp_path):
    for name, text in {
        "dgp/7203": "intervals: 7",
        "experiment/1": "# @package _global_\ndefaults: [{override /dgp: 7203}]",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / f"{name}.yaml").write_text(text)
    for words in ([CURVE, "dgp=7203"], ["+experiment=1"]):
        assert compose(words, [tmp_path])["dgp"]["intervals"] == 7


def test_the_stored_command_gives_the_result_again(command):
    tests = {"z (wide)": functools.partial(z_test, stretch=2), "Münze 0.5": coin_test, "z": z_test}
    result = run_z(
        "+battery.z.stretch=3",
        tests=tests,
        jump_size=[0, 1],
        replications=100,
        title="Größe, l'été",
    )
    assert command(*shlex.split(result.attrs["command"])[1:], "output=again.nc")[0] == 0
    assert mcsim.load("again.nc")["estimate"].equals(result["estimate"])


def returns(shape, *, rng, df=5):
    return rng.standard_t(df, shape) / 1000


def returns_by_sigma(shape, *, rng, sigma):
    return rng.normal(0, sigma, shape)


def sizes(count, *, rng, scale=1.0):
    return scale * rng.standard_cauchy(count)


@pytest.fixture(autouse=True)
def mine(monkeypatch):
    """This file's functions, under the name that a user would type."""
    monkeypatch.setitem(sys.modules, "mine", sys.modules[__name__])


@pytest.mark.parametrize(
    ("words", "options"),
    [
        (["dgp.volatility._target_=mine.returns"], {}),
        (["+dgp.volatility.df=3", "dgp.volatility._target_=mine.returns"], {"df": 3}),
        (["+dgp.volatility={_target_:mine.returns,df:3}"], {"df": 3}),
        (["dgp.volatility._target_=mine.returns_by_sigma"], {"sigma": 0.01}),
        (["dgp.volatility.kappa=1", "dgp.volatility._target_=mine.returns"], {"kappa": 1}),
    ],
)
def test_a_new_target_keeps_only_the_options_that_it_takes_or_that_were_typed(words, options):
    process = "dgp=heston" if "kappa" in options else "dgp=brownian"
    part = resolve(compose([CURVE, process, *words]), "dgp.volatility")
    assert part == {"_target_": part["_target_"], **options}


def test_a_file_and_a_python_call_replace_a_part_alike(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "t.yaml").write_text(
        "# @package _global_\ndefaults: [detection, _self_]\n"
        "dgp: {jumps: null, volatility: {_target_: mine.returns, df: 3}}"
    )
    from_file = mcsim.replay("t", config_dir=tmp_path, days=2)
    keys = {"dgp.jumps": None, "dgp.volatility": functools.partial(returns, df=3)}
    assert (mcsim.replay("detection", keys, days=2).returns == from_file.returns).all()


def test_a_dimension_that_only_the_old_part_read_is_not_left_idle():
    size = "dgp.jumps.planted.size"
    words = [CURVE, *Z_ONLY, f"{size}._target_=mine.sizes"]
    with pytest.raises(mcsim.InputError, match="give it one value, as in jump_size=0"):
        set_up(compose(words))
    assert resolve(compose([*words, "jump_size=1"]), size) == {"_target_": "mine.sizes"}
    assert "scale" in resolve(compose([*words, f"+{size}.scale=${{jump_size}}"]), size)
