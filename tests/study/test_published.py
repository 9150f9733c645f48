import pytest

import mcsim

RUN = {"jump_size": [0, 1], "metrics": ["rejection_rate"], "levels": [0.05], "replications": 50}


def test_a_result_keeps_its_table_after_the_file_has_gone(here):
    (here / "mine.csv").write_text("jump_size,test,value\n0,bns,0.07\n1,bns,0.10\n")
    mcsim.run("power_curve", **RUN, published="mine.csv", output="r.nc")
    (here / "mine.csv").unlink()
    assert mcsim.compare("r.nc")["verdict"].tolist() == ["inconclusive", "differs"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.csv", "no column jump_size"),
        ("gone.csv", "gone.csv is not a file"),
        ("liao/tabel1", "did you mean liao/table1"),
    ],
)
def test_a_bad_table_is_refused_before_the_run(here, name, message):
    (here / "mine.csv").write_text("test,value\nbns,0.07\n")
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.run("power_curve", **RUN, published=name, output="r.nc")
    assert not list(here.glob("r.nc*"))
