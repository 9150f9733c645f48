import re

import pytest
from closed_form import run_z

import mcsim
from mcsim.cli import main


def rows_of(text):
    return [line.split() for line in text.splitlines()]


def test_only_a_caption_or_a_label_makes_a_float(power):
    assert r"\begin{table}" not in mcsim.table(power, "latex")
    assert r"\caption{A title}" in mcsim.table(power, "latex", label="tab:a_b")
    text = mcsim.table(power, "latex", caption="5% & more", label="tab:a_b")
    order = [r"\caption{5\% \& more}", r"\label{tab:a_b}", r"\bottomrule", "Notes:", r"\end{table}"]
    assert sorted(order, key=text.index) == order


def test_latex_marks_each_verdict_on_size(power):
    text = mcsim.table(power, "latex", errors=False)
    marks = dict(re.findall(r"(0\.\d+)\\rlap\{\$\^\{\\(\w+)", text))
    assert marks == {"0.010": "circ", "0.020": "downarrow", "0.030": "uparrow", "0.040": "circ"}


def test_percent_scales_the_rates_and_nothing_else(make):
    coords = {"test": ["a"], "alpha": [0.01], "metric": ["dj", "bias"]}
    result = make(coords, 0.12345, 0.004).assign(is_rate=("metric", [True, False]))
    text = mcsim.table(result, percent=True, digits=2)
    assert ["a", "12.35", "(0.40)", "0.12", "(0.00)"] in rows_of(text)
    assert "In percent: Jump days detected." in text
    bare = mcsim.table(result, errors=False, digits=1)
    assert ["a", "0.1", "0.1"] in rows_of(bare)
    assert "parentheses" not in bare


def test_each_published_value_stands_beside_its_own_score(make, paper):
    paper("test,alpha,value a,0.05,0.50 b,0.01,0.900")
    coords = {"test": ["a", "b"], "alpha": [0.01, 0.05], "metric": ["dj"]}
    result = make(coords, [[[0.1], [0.51]], [[0.3], [0.4]]], published=True, is_rate=True)
    text = mcsim.table(result, published=True, percent=True, errors=False, columns="", digits=1)
    cells = [row[-2:] for row in rows_of(text)[4:8]]
    assert cells == [["a", "10.0"], ["30.0", "90.0‡"], ["51.0", "50.0"], ["b", "40.0"]]
    lines = mcsim.table(result, "csv", published=True).splitlines()
    assert lines[0].endswith("published,published_verdict")
    assert lines[2].endswith("0.5,agree")


def test_a_test_that_does_not_read_a_swept_option_appears_once():
    """Every jump is found, so equal scores cannot tell which test reads the option."""
    stretched = "+battery.wide={_target_:closed_form.z_test,stretch:${stretch}}"
    result = run_z(stretched, "+stretch=[1,2,3]", jump_size=[20, 30], levels=0.05, replications=9)
    for columns in ("test", "stretch", None):
        text = mcsim.table(result, columns=columns)
        assert text.count("1.0000 ") == 2 * (3 + 1)
        assert re.findall(".* does not affect .*", text) == ["stretch does not affect z."]
    assert len(mcsim.table(result, "csv").splitlines()) == 1 + 2 * (3 + 3)
    result["estimate"].loc[{"test": "z", "stretch": 1, "jump_size": 20}] = 0.5
    assert mcsim.table(result).count("1.0000 ") == 2 * (3 + 3) - 1  # unequal scores are all shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label": "t"}, "label does not apply to the format text"),
        ({"format": "latex", "label": "a}b"}, "may hold only letters"),
        ({"format": "csv", "digits": 2}, "digits does not apply to the format csv"),
        ({"digits": -1}, "digits=-1"),
        ({"percent": True}, "this table has none"),
        ({"published": True}, "has no published cells"),
    ],
)
def test_a_mistake_is_named(power, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.table(power, **options)


def test_the_command_takes_the_options_and_spares_the_published_table(power, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    mcsim.save(power, "~/r.nc")
    words = ["table", "~/r.nc", "--output=~/t.tex", "--caption", "Renò", "--no-errors"]
    assert main([*words, "--digits", "2", "--name", "jo=JO, k=2"]) == 0
    options = {"caption": "Renò", "errors": False, "digits": 2, "names": {"jo": "JO, k=2"}}
    assert (tmp_path / "t.tex").read_bytes() == mcsim.table(power, "latex", **options).encode()
    (tmp_path / "p.csv").write_text("shift,test,alpha,value\n1,jo,0.05,0.08\n")
    assert main(["table", "~/r.nc", "--published", "~/p.csv", "-o", "~/p.csv", "--overwrite"]) == 2
    assert (tmp_path / "p.csv").read_text().startswith("shift,test,alpha,value\n")
