import itertools

import pytest
from omegaconf import OmegaConf

import mcsim
from mcsim.config import Values, compose, process_from_file, resolve

PACKAGE = "# @package _global_\n"


def composed(folder, content):
    (folder / "experiment").mkdir(exist_ok=True)
    (folder / "experiment/a.yaml").write_bytes(content)
    return compose(["experiment=a"], [folder])


def tenfold(first, line):
    """Nine keys, each of which names the one before ten times."""
    return f"a0: {first}\n" + "".join(f"a{n}: {line(n, n - 1)}\n" for n in range(1, 9))


@pytest.mark.parametrize(
    ("opening", "encoding"),
    [
        (PACKAGE, "utf-8-sig"),
        (f"# Étude, by @someone\n\n{PACKAGE}", "utf-16"),
        (f"---\n{PACKAGE}", "utf-16-le"),
        (f"%YAML 1.1\n{PACKAGE}--- # begins\n", "utf-32"),
        (f"--- # begins\n# {'long ' * 200}\n  #@package   _global_  # why\n", "utf-8"),
    ],
    ids=range(5),
)
def test_any_ordinary_beginning_is_read(tmp_path, opening, encoding):
    text = f"{opening}title: Größe\n...".replace("\n", "\r\n")
    assert composed(tmp_path, text.encode(encoding))["title"] == "Größe"


def test_a_code_page_may_garble_a_comment_but_no_value(tmp_path):
    assert composed(tmp_path, f"{PACKAGE}# Größe\nseed: 1".encode("cp1252"))["seed"] == 1
    with pytest.raises(mcsim.InputError, match="line 2 is not Unicode"):
        composed(tmp_path, f"{PACKAGE}title: Größe".encode("cp1252"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tenfold("&a0 [1]", lambda n, k: f"&a{n} [{f'*a{k},' * 10}]"), "more than 100,000 values"),
        ("a: &a\n  b: *a", "or in itself"),
        ("a: " + "[" * 40 + "]" * 40, "over 32 levels"),
        ("a: &a " + "[" * 20 + "]" * 20 + "\nb: " + "[" * 20 + "*a" + "]" * 20, "32 levels"),
        ("seed:1", "with a space"),
        ("seed: 1\nseed: 2", "duplicate key seed at line 2"),
        ("#" * 10_000_001, "10 MB"),
    ],
    ids=range(7),
)
def test_both_readers_refuse_what_would_never_load(tmp_path, text, message):
    path = tmp_path / "dgp" / "mine.yaml"
    path.parent.mkdir()
    path.write_text(text)
    with pytest.raises(mcsim.InputError, match=rf"mine\.yaml .*{message}"):
        compose(["experiment=detection", "dgp=mine"], [tmp_path])
    with pytest.raises(mcsim.InputError, match=message):
        process_from_file(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tenfold("x", lambda n, k: f"${{dgp.a{k}}}" * 10), r"dgp\.a4 follows more than 10,000"),
        (tenfold("x", lambda n, k: str([f"${{..a{k}}}"] * 10)), "more than 10,000 references"),
        (tenfold(1, lambda n, k: f"${{calc:{f'+dgp.a{k}' * 10}}}"), "more than 10,000 references"),
        ("a: ${dgp.b.c}\nb: ${dgp.a}", "in a circle"),
    ],
    ids=range(4),
)
def test_references_that_would_never_end_are_refused(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(mcsim.InputError, match=message):
        process_from_file(tmp_path / "mine.yaml")


REFERRING = {
    "case": "wild",
    "n": 3,
    "cases": {"wild": {"sigma": 0.03, "twin": "${.sigma}", "up": "${...n}"}, "list": [1, "${n}"]},
    "chosen": "${cases.${case}}",
    "through": "${chosen.twin}",
    "item": "${cases.list[1]}",
    "text": "a ${n} b ${ cases.${case}.up } ${case}",
    "escaped": r"\${n}",
    "selected": {"x": "${oc.select:chosen.sigma,1}", "y": "${oc.select:.z,2}", "z": 5},
    "absent": "${oc.select:nowhere,${n}}",
    "variable": "${oc.env:MY_VARIABLE,none}/${oc.env:NO_VARIABLE,'a, b'}",
    "decoded": "${oc.decode:'[1, 2]'}",
}


def test_references_give_what_omegaconf_gives(monkeypatch):
    monkeypatch.setenv("MY_VARIABLE", "set")
    theirs = OmegaConf.to_container(OmegaConf.create(REFERRING), resolve=True)
    assert {key: resolve(REFERRING, key) for key in REFERRING} == theirs


def test_every_way_to_a_dimension_gives_the_cells_own_value():
    config = {
        "x": [1, 2],
        "case": ["fixed", "moving"],
        "cases": {"fixed": 0, "moving": "${calc:10*x}"},
        "part": {"y": [3, 4]},
        "alias": "${part}",
        "dgp": ["${cases.${case}}", "${oc.select:x,0}", "${part.y}"],
    }
    values = Values(config, ["x", "case", "alias.y"])
    for x, case, y in itertools.product([1, 2], ["fixed", "moving"], [3, 4]):
        found = values.get("dgp", {"x": x, "case": case, "alias.y": y})
        assert found == [10 * x * (case == "moving"), x, y]
    with pytest.raises(mcsim.InputError, match="can depend on the dimension x"):
        values.get("cases")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("${calc:'" + "*".join(["10000000000"] * 40) + "'}", "too large for a number"),
        ("${calc:'10**10**10'}", "too large for a number"),
        (10**400, "too large for a number"),
        ("${calc:'word*1000000000000'}", "word=abc is not a number"),
        ("${calc:'" + "-" * 5000 + "1'}", "x: "),
    ],
    ids=range(5),
)
def test_arithmetic_that_cannot_be_done_names_its_cause(value, message):
    with pytest.raises(mcsim.InputError, match=message):
        resolve({"x": value, "word": "abc"}, "x")


def test_whole_numbers_in_a_list_do_not_wrap_around():
    config = {"n": [1, 10**10], "x": "${calc:n*n}", "y": "${calc:n*2}"}
    assert repr([resolve(config, "x"), resolve(config, "y")]) == repr(
        [[1.0, 1e20], [2, 2 * 10**10]]
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [("1-${rho}**2", 0.75), ("1/${dt}", 4), ("${calc:-3}**2", 9), ("${cases.${case}}", 5)],
)
def test_a_reference_inside_a_formula_is_one_term(formula, value):
    config = {"rho": -0.5, "dt": "1/4", "case": "a-b", "cases": {"a-b": 5}}
    assert resolve(config | {"x": f"${{calc:'{formula}'}}"}, "x") == value


def test_a_function_in_a_formula_takes_no_spare_argument():
    with pytest.raises(mcsim.InputError, match="min takes 2 arguments"):
        resolve({"n": [1.0, 2.0], "x": "${calc:'min(n, 5, n / 2)'}"}, "x")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("+x=[1,2] jump_size=${x}", "would label equal cells"),
        ("+intervals=[39,78] grid=[intervals] jump_size=${dgp.intervals}", "would label equal"),
        ("+sigma=0.02 jump_size=${dgp.volatility.sigma}", "nothing refers to it"),
    ],
)
def test_a_parameter_that_only_seems_to_be_read_is_refused(words, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.plan("power_curve", words)
