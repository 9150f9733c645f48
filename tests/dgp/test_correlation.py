import numpy as np
import pytest
from monte_carlo import assert_mean

from mcsim import InputError, dgp
from mcsim._core.draws import Draws
from mcsim._core.streams import Streams

LOADINGS = np.array([0.9, -0.3, 0.5])
MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        *((dgp.Equicorrelation(rho), rho + (1 - rho) * np.eye(3)) for rho in (-0.5, 0, 0.3, 1)),
        (dgp.OneFactor(list(LOADINGS)), np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)),
        (dgp.CorrelationMatrix(MATRIX), np.array(MATRIX)),
    ],
)
def test_the_mixing_is_a_root_of_the_covariance(part, expected):
    scale = np.array([1.0, 2.0, 3.0])
    drawn = np.hstack(part.draw(Draws(Streams(0), "z"), 2, 5, scale))
    shocks = np.hstack(Draws(Streams(0), "z").normals((2, 3, 5)))
    root = drawn @ np.linalg.pinv(shocks)
    np.testing.assert_allclose(root @ shocks, drawn, atol=1e-12)
    np.testing.assert_allclose(root @ root.T, expected * np.outer(scale, scale), atol=1e-12)
    assert part.of_first_pair() == pytest.approx(expected[0, 1])


def test_the_sample_knows_its_covariance():
    process = dgp.Process(dgp.ConstantVolatility([0.2, 0.4]), assets=2, correlation=0.5)
    np.testing.assert_allclose(process.sample(3, rng=0).integrated_covariance, [[0.04] * 3])
    model = dgp.LogVariance(1, 2, 3)
    sample = dgp.Process(model, steps=78, assets=3, correlation=-0.4).sample(3, rng=0)
    expected = -0.4 * np.sqrt(sample.variance[:, :, :2].prod(axis=2)).sum(axis=-1)
    np.testing.assert_allclose(sample.integrated_covariance, expected)


@pytest.mark.parametrize(
    "parts",
    [
        {"volatility": dgp.RoughVolatility(vol_of_vol=1.5, sd=1.5)},
        {
            "volatility": dgp.FactorVolatility([1, 2], [dgp.Factor(20, 3)]),
            "pattern": lambda t: 1 + t,
        },
        {"volatility": dgp.SquareRootVariance(5, 1, 4)},
        {
            "bursts": {"one": dgp.VolatilityBurst(5, duration=0.05, assets=1)},
            "frictions": {"every step": dgp.InfrequentTrading(1)},
        },
    ],
)
def test_the_covariance_is_true_where_volatility_moves_within_a_return(parts):
    process = dgp.Process(intervals=3, steps=60, assets=2, correlation=0.8, **parts)
    sample = process.sample(2, paths=8000, rng=1)
    realized = sample.returns.prod(axis=2).sum(axis=-1)
    assert_mean((realized / sample.integrated_covariance).mean(axis=1), 1)
    assert sample.paths(1, 3).integrated_covariance.shape == (2, 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("1,0.5\n0.5,1\n", "utf-8-sig"),
        ("Correlations\n\n;a;b\r\na;1;0,5\r\nb;0,5;1\r\n;;\r\n", "utf-16"),
        ('"","Nestlé","b"\n"Nestlé",1,.5\n"b",5e-1,1\n', "cp1252"),
        (" 1.0  0.5\n 0.5  1.0", "ascii"),
        (",0,1\n0,1.0,0.5\n1,0.5,1.0\n", "ascii"),
        ("0,1\n1.0,0.5\n0.5,1.0\n", "ascii"),
        ("# from R, 2024\n1 0.5 # first\n0.5 1\n", "ascii"),
        ("1\n0.5 1\n", "ascii"),
        ("1 0.5\n  1\n", "ascii"),
        (",a,b\na,1,\nb,0.5,1\n", "ascii"),
        ("1 0,5\n0,5 1\n", "ascii"),
        ("[1 0.5; 0.5 1]\n", "ascii"),
        ("[[1, 0.5], [0.5, 1]]", "ascii"),
        ("[[1.  0.5]\n [0.5 1. ]]\n", "ascii"),
        ("     0    1\n0  1.0  0.5\n1  0.5  1.0\n", "ascii"),
        ("   S&P 500  DAX\nS&P 500  1.0  0.5\nDAX  0.5  1.0\n", "ascii"),
        ("     [,1] [,2]\n[1,]  1.0  0.5\n[2,]  0.5  1.0\n", "ascii"),
        ("     [,1]\n[1,]  1.0\n[2,]  0.5\n     [,2]\n[1,]  0.5\n[2,]  1.0\n", "ascii"),
        ("(obs=74)\n\n   |   a    b\n---+------\n a | 1.0000\n b | 0.5000* 1.0000\n", "ascii"),
        ("  | a\n--+--\na | 1.00\nb | 0.50\n\n  | b\n--+--\nb | 1.00\n", "ascii"),
        ("R =\n\n  Column 1\n\n  1.0\n  0.5\n\n  Column 2\n\n  0.5\n  1.0\n", "ascii"),
        ('"1","0,5"\n"0,5","1"\n', "ascii"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    path = tmp_path / "matrix.csv"
    path.write_bytes(text.encode(encoding))
    assert dgp.CorrelationFile(str(path)).matrix == ((1, 0.5), (0.5, 1))


def test_a_row_of_totals_is_named(tmp_path):
    (path := tmp_path / "matrix.csv").write_text(",a,b\na,1,0.5\nb,0.5,1\nTotal,1.5,1.5\n")
    with pytest.raises(InputError, match="such as a total on line 4"):
        dgp.CorrelationFile(str(path))


@pytest.mark.parametrize("cell", ["n/a", "", "(0.5)"])
def test_a_bad_cell_is_not_taken_for_a_label(tmp_path, cell):
    path = tmp_path / "matrix.csv"
    path.write_text(f"a,b,c\n{cell},0.5,0\n0.5,1,0\n0,0,1\n")
    with pytest.raises(InputError, match="on line 2, where a number belongs"):
        dgp.CorrelationFile(str(path))


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "matrix is not positive semi-definite"),
        (-0.6, "not positive semi-definite for 3 assets"),
        (1.2, "correlation=1.2 must be"),
        ([[1, 0.5], [0.5, 1]], "assets=3 does not match"),
        ([[1, 0.5], [0.4, 1]], "symmetric"),
        ([[2, 0.5], [0.5, 2]], "not covariances"),
        (dgp.OneFactor([0.1, 0.2]), "loadings has 2 values for 3 assets"),
    ],
)
def test_impossible_correlations_are_refused_by_name(correlation, message):
    with pytest.raises(InputError, match=message):
        dgp.Process(assets=3, correlation=correlation)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a 1\nb − 0.3 1\nc 0.2 0.1 1", "'- 0.3' on line 2"),
        (",a,b,c\na,1,,0.2\nb,,,\nc,0.2,,1", "line 3 has no numbers"),
        ("1,nan,0.2\nnan,nan,nan\n0.2,nan,1", "line 2 has no numbers"),
        ("1,,\n#DIV/0!,#DIV/0!,\n0.2,#DIV/0!,1", "line 2 has no numbers"),
    ],
)
def test_neither_a_sign_nor_an_asset_is_dropped(tmp_path, text, message):
    (path := tmp_path / "matrix.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        dgp.CorrelationFile(str(path))


@pytest.mark.parametrize("text", ["1 –0.3\n- 1", ",NA,RY\nNA,1,-0.3\nRY,-0.3,1"])
def test_dashes_and_labels_that_look_like_gaps(tmp_path, text):
    (path := tmp_path / "matrix.csv").write_text(text, encoding="utf-8")
    assert dgp.CorrelationFile(str(path)).matrix == ((1, -0.3), (-0.3, 1))
