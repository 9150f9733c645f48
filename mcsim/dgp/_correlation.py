"""How the assets' diffusive shocks are correlated."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from mcsim._core.checks import Floats, check_number, symmetric_root
from mcsim._core.draws import Draws, tiles
from mcsim._core.errors import InputError
from mcsim._core.fields import number, set_field
from mcsim._core.files import as_path
from mcsim._core.jit import kernel
from mcsim.dgp._matrix_file import read_matrix
from mcsim.dgp._parts import Part, PerAsset, by_asset, per_asset

_ROUNDING = 1e-8


class Correlation(Part):
    example = "OneFactor"

    @abstractmethod
    def of_first_pair(self) -> float: ...

    @abstractmethod
    def draw(self, draws: Draws, days: int, steps: int, scale: Floats) -> Floats:
        """Correlated normals `(day, asset, step)`, each asset's times its `scale`."""


@kernel
def _mix(shocks: Floats, own: Floats, weight: Floats, load: Floats) -> None:
    days, assets, steps = shocks.shape
    common = np.empty(steps)
    for day in range(days):
        common[:] = 0.0
        for asset in range(assets):
            row, factor = shocks[day, asset], weight[asset]
            for step in range(steps):
                common[step] += factor * row[step]
        for asset in range(assets):
            row, a, b = shocks[day, asset], own[asset], load[asset]
            for step in range(steps):
                row[step] = a * row[step] + b * common[step]


def _mixed(
    draws: Draws, days: int, steps: int, own: Floats, weight: Floats, load: Floats
) -> Floats:
    """own_i z_i + load_i Σ_k weight_k z_k as `(day, asset, step)`, in time linear in the assets."""
    out = np.empty((days, own.size, steps))
    for cut in tiles(out.shape):
        _mix(draws.fill(out[cut]), own, weight, load)
    return out


@dataclass(frozen=True)
class Equicorrelation(Correlation):
    """The same correlation `rho` between every two assets."""

    rho: Annotated[float, number(at_least=-1, at_most=1)]

    def check(self, name: str, assets: int) -> None:
        if 1 + (assets - 1) * self.rho < -_ROUNDING:
            raise InputError(
                f"correlation={self.rho} is not positive semi-definite for {assets} assets; "
                f"it must be at least {-1 / (assets - 1):.4g}"
            )

    def of_first_pair(self) -> float:
        return self.rho

    def draw(self, draws: Draws, days: int, steps: int, scale: Floats) -> Floats:
        assets = scale.size
        own = np.sqrt(1 - self.rho)
        load = np.sqrt(max(1 + (assets - 1) * self.rho, 0)) - own
        weight = np.full(assets, 1 / assets)
        return _mixed(draws, days, steps, own * scale, weight, load * scale)


@dataclass(frozen=True)
class OneFactor(Correlation):
    """Assets i and k have correlation loadings[i] × loadings[k], through one common factor."""

    loadings: Annotated[PerAsset, per_asset(above=-1, below=1)]

    def of_first_pair(self) -> float:
        return float(np.prod(np.resize(self.loadings, 2)))

    def draw(self, draws: Draws, days: int, steps: int, scale: Floats) -> Floats:
        # D^½ (I + c uu') with u = D^-½ β is a root of D + ββ', so the factor needs no draws.
        loadings = by_asset(self.loadings, scale.size)
        own = np.sqrt(1 - loadings**2)
        u = loadings / own
        load = loadings / (1 + np.sqrt(1 + u @ u))
        return _mixed(draws, days, steps, own * scale, u, load * scale)


@dataclass(frozen=True)
class CorrelationMatrix(Correlation):
    """Any positive semi-definite correlation matrix, as a list of rows."""

    matrix: Sequence[Sequence[float]]
    _root: Floats = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        self._set_matrix("matrix")

    def _set_matrix(self, name: str) -> None:
        matrix = _checked_matrix(name, self.matrix)
        set_field(self, "matrix", tuple(map(tuple, matrix.tolist())))
        set_field(self, "_root", symmetric_root(name, matrix))

    def check(self, name: str, assets: int) -> None:
        if len(self.matrix) != assets:
            raise InputError(
                f"assets={assets} does not match the correlation matrix; set it to "
                f"{len(self.matrix)}"
            )

    def of_first_pair(self) -> float:
        return self.matrix[0][1]

    def draw(self, draws: Draws, days: int, steps: int, scale: Floats) -> Floats:
        return (scale[:, None] * self._root) @ draws.normals((days, scale.size, steps))


@dataclass(frozen=True)
class CorrelationFile(CorrelationMatrix):
    """A correlation matrix from a text file: whole or a triangle, with or without labels."""

    matrix: Sequence[Sequence[float]] = field(init=False)
    path: str = field(compare=False)

    def __post_init__(self) -> None:
        set_field(self, "matrix", read_matrix(as_path(self.path)))
        self._set_matrix(f"path={self.path}: the matrix")

    @property
    def origin(self) -> str:
        """By which `collect` knows that two results should hold the same data."""
        return as_path(self.path).name


def check_correlation(name: str, given: Any) -> Correlation:
    """A number stands for an `Equicorrelation`, and a list of rows for a `CorrelationMatrix`."""
    if isinstance(given, list | tuple | np.ndarray):
        try:
            return CorrelationMatrix(list(given))
        except InputError as error:
            raise InputError(f"{name} {error}") from None
    if isinstance(given, Part):
        return Correlation.accept(name, given)
    return Equicorrelation(check_number(name, given, at_least=-1, at_most=1))


def _checked_matrix(name: str, rows: Sequence[Sequence[float]]) -> Floats:
    lists = (list, tuple, np.ndarray)
    if not isinstance(rows, lists) or len(rows) == 0:
        raise InputError(f"{name} must be a list of rows")
    for index, row in enumerate(rows):
        if not isinstance(row, lists) or len(row) != len(rows):
            raise InputError(f"{name} must be square: row {index + 1} needs {len(rows)} numbers")
    matrix = np.array([[check_number(f"{name} entry", value) for value in row] for row in rows])
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise InputError(f"{name} must have ones on its diagonal: correlations, not covariances")
    if np.abs(matrix).max() > 1 + _ROUNDING:
        raise InputError(f"{name} holds {np.abs(matrix).max():g}; correlations lie in [-1, 1]")
    return matrix
