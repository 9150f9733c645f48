"""A user's own printed table."""

import pandas as pd
import pytest

import mcsim
from mcsim.cli import main

PLAIN = "shift,test,alpha,value\n0,bns,0.05,0.021\n1,jo,0.01,0.070\n2,jo,0.05,0.500\n"


@pytest.fixture
def result(power, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return power.assign(is_rate=("metric", [True]))


def compared(result, text, encoding="utf-8", reading=None):
    with open("mine.csv", "wb") as file:
        file.write(text.encode(encoding))
    if reading is not None:
        with open("mine.yaml", "w") as file:
            file.write(reading)
    return mcsim.compare(result, published="mine.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-8-sig"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        (PLAIN.replace(",", ";").replace(".", ","), "utf-8"),
        (
            "Table 2, by Renò\n\n" + PLAIN.replace("\n", ",\n") + ",,,\n# a note\n### NOTES!\n",
            "cp1252",
        ),
        ('"Test, value"\n' + PLAIN.replace(",", ",\t"), "utf-8"),
        (PLAIN.upper().replace(",", " , ") + "2,bns,0.05,-\n", "utf-8"),
        ("test,alpha,shift,value\nbns,5%,0.0,2.1%\njo,1%,1,7e-2\njo,.05,2,50%", "utf-8"),
    ],
)
def test_tables_as_people_save_them(result, text, encoding):
    frame = compared(result, text, encoding)
    assert frame["published"].tolist() == [0.021, 0.07, 0.5]
    assert frame["estimate"].tolist() == [0.02, 0.07, 0.12]
    assert frame["verdict"].tolist() == ["agree", "agree", "differs"]
    assert "as many replications as this run" in " ".join(frame.attrs["notes"])


def test_a_cell_that_was_not_run_says_which_value_is_lacking(result):
    frame = compared(result, PLAIN + "1,bnss,0.05,0.1")
    assert frame.iloc[-1][["verdict", "reason"]].tolist() == [
        "not run",
        "the result has no test=bnss",
    ]


def test_a_table_without_a_metric_holds_rejection_rates(result):
    both = result.isel(metric=[0, 0]).assign_coords(metric=["power", "rejection_rate"])
    both["estimate"][..., 0] = 0.9
    frame = compared(both, PLAIN)
    assert frame["estimate"].tolist() == [0.02, 0.07, 0.12]
    assert "is taken to hold rejection_rate" in " ".join(frame.attrs["notes"])
    figure = mcsim.plot(both, kind="published", published="mine.csv")
    assert [ax.get_title() for ax in figure.axes] == ["Rejection rate"]


def test_a_yaml_beside_it_says_how_to_read_it(result):
    reading = "version: draft of May\nreplications: 50\npercent: true\nrename: {level: alpha}"
    frame = compared(result, "shift,test,level,value\n0,bns,0.05,2.1", reading=reading)
    assert frame[["published", "verdict"]].values.tolist() == [[0.021, "inconclusive"]]
    assert frame.attrs["notes"] == ["Compared with the draft of May."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column called value"),
        ("shift,bns,jo\n0,0.05,0.06", "no column called value"),
        ("test,value\n", "no row with a value"),
        (PLAIN + "1,bns,0.05,0.1*", "line 5: '0.1\\*' is not a number"),
        (PLAIN + "1,bns,0.05,0,1", "line 5 has 5 fields"),
        (PLAIN + "1,bns,0.05,5.2", "line 5: a rate cannot be 5.2; .* percent"),
        (PLAIN + "0,bns,5%,0.03", "lines 2 and 5 stand for the same score: keep one"),
        ("shfit,test,value\n0,jo,0.1\n1,jo,0.2", "shfit is not a dimension; did you mean shift"),
        (PLAIN + "#DIV/0!,bns,0.05,0.1", "line 5: shift is #DIV/0!, a spreadsheet's error"),
        (PLAIN + ",bns,0.05,0.1", "line 5 of the paper's table leaves shift blank"),
        (PLAIN + "#N/A,bns,0.05,0.1", "line 5: shift is #N/A"),
        ("value;test\n0,1;jo\n#WERT!;bns", "line 3: value is #WERT!"),
        ("value,test\n0.1,jo\n#####,bns", "line 3: value is #####"),
        ("test,value\nbnss,0.1", "did you mean bns"),
        ('test,value\nbns,"1,234"', "ambiguous"),
    ],
)
def test_a_bad_table_is_refused(result, text, message):
    with pytest.raises(mcsim.InputError, match=message):
        compared(result, text)


def test_the_commands_take_it_and_leave_it_alone(result, tmp_path, capsys):
    mcsim.save(result, "r.nc")
    (tmp_path / "mine.csv").write_text(PLAIN)
    assert main(["compare", "r.nc", "--published", "mine.csv"]) == 0
    assert capsys.readouterr().out.endswith("3 cells: 2 agree, 0 close, 1 differ\n")
    assert main(["compare", "r.nc", "--published", "mine.csv", "-o", "mine.csv", "--overwrite"])
    assert pd.read_csv("mine.csv").shape == (3, 4)
    assert main(["report", "r.nc", "--published", "mine.csv"]) == 0
    assert "3 cells: 2 agree" in (tmp_path / "r.html").read_text(encoding="utf-8")
