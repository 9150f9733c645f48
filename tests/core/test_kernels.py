"""What keeps compiled code fresh, cached and optional."""

import ast
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

import mcsim
from mcsim._core import vector_math
from mcsim._core.jit import kernel, summing_kernel

KERNEL = """
from mcsim._core.jit import kernel

@kernel
def answer(x):
    return x + {}
"""


def kernels_in(tree):
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and any(ast.unparse(decorator).endswith("kernel") for decorator in node.decorator_list)
    ]


def foreign_names(source):
    """Names from other mcsim files, but kernels, that a kernel or one of its constants uses."""
    tree = ast.parse(source)
    tainted = {
        alias.asname or alias.name
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("mcsim"))
        if node.module != vector_math.__name__
        for alias in node.names
        if not is_jitted(getattr(importlib.import_module(node.module), alias.name, None))
    }

    def names(*nodes):
        return {n.id for node in nodes for n in ast.walk(node) if isinstance(n, ast.Name)}

    for node in tree.body:
        if isinstance(node, ast.Assign) and names(node.value) & tainted:
            tainted |= names(*node.targets)
    return {name for one in kernels_in(tree) for name in names(*one.body) & tainted}


def test_no_kernel_reads_a_constant_of_another_file():
    """numba would go on serving such a kernel from its cache after that file changed."""
    source = "from mcsim._core.draws import LANES\nD = 2 * LANES\n@kernel\ndef f(): return D"
    assert foreign_names(source) == {"D"}
    sources = {path: path.read_text() for path in Path(mcsim.__file__).parent.rglob("*.py")}
    sources = {path: text for path, text in sources.items() if "kernel\n" in text}
    assert sum(len(kernels_in(ast.parse(source))) for source in sources.values()) > 10
    assert {path: names for path, text in sources.items() if (names := foreign_names(text))} == {}


@pytest.mark.parametrize(
    ("name", "reference", "low", "high"),
    [
        ("exp", np.exp, -700, 700),
        ("expm1", np.expm1, -1, 1),
        ("log", np.log, 0, 3),
        ("sin_pi", lambda x: np.sin(np.pi * np.where(x < 0.5, x, 1 - x)), -0.5, 1),
    ],
)
def test_vector_math_is_numpys(name, reference, low, high):
    values = np.append(np.random.default_rng(0).uniform(low, high, 5000), [1e-300, 1e-20, 1])
    found = [getattr(vector_math, name)(value) for value in values]
    np.testing.assert_allclose(found, reference(values), rtol=1e-15)


def test_the_exponential_in_place_hides_nothing():
    values = np.linspace(-700, 700, 3001)
    found = np.append(values, [np.nan, np.inf, -np.inf, 800, -800])
    vector_math.exponentiate(found)
    np.testing.assert_allclose(found[:-5], np.exp(values), rtol=1e-15)
    np.testing.assert_array_equal(found[-5:], [np.nan, np.inf, 0, np.inf, 0])


@pytest.mark.parametrize("n", [0, 1, 4, 7, 1001])
def test_running_sums_are_numpys_and_stand_still_at_a_zero(n):
    rng, found = np.random.default_rng(n), np.empty(n + 1)
    values = rng.normal(size=n) * (rng.random(n) < 0.6)
    vector_math.accumulate(values, found)
    np.testing.assert_allclose(found, np.append(0, values.cumsum()), atol=1e-12)
    np.testing.assert_array_equal(np.diff(found) == 0, values == 0)


def test_the_cache_is_used_and_no_fault_in_it_gives_old_code(here):
    """Each turn imports the kernel afresh, and prints its answer and whether it was compiled."""
    script = f"""
import importlib, pathlib, resource, k
def turn():
    f = importlib.reload(k).answer
    print(f(1), sum(f.stats.cache_misses.values()))
turn()
turn()
pathlib.Path("k.py").write_text({KERNEL.format(10)!r})
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))  # room for an index, not for code
turn()
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
turn()
turn()
for path in pathlib.Path("cache").rglob("*.nbc"):
    path.write_bytes(path.read_bytes()[:100])
turn()
importlib.import_module("mcsim._core.jit")._COMMON_CODE = "another version"
turn()
"""
    (here / "k.py").write_text(KERNEL.format(1))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(here / "cache")}
    found = subprocess.check_output([sys.executable, "-Bc", script], env=environment, text=True)
    assert found.splitlines() == ["2 1", "2 0", "11 1", "11 1", "11 0", "11 1", "11 1"]


def test_a_change_in_a_callee_reaches_its_callers_in_other_files(here):
    script = f"""
import importlib, pathlib, k, middle, top
for added in (1, 10):
    pathlib.Path("k.py").write_text({KERNEL!r}.format(added))
    print([importlib.reload(module) for module in (k, middle, top)][-1].answer(1))
"""
    (here / "k.py").write_text(KERNEL.format(1))
    for name, callee in (("middle", "k"), ("top", "middle")):
        text = f"from {callee} import answer as inner" + KERNEL.format("inner(x)")
        (here / f"{name}.py").write_text(text)
    assert subprocess.check_output([sys.executable, "-Bc", script]).split() == [b"4", b"13"]


def test_a_kernel_keeps_its_own_arithmetic_whatever_was_compiled_before():
    """Under the user's flags, x ** 2 could assume that NaN is absent, or be fused into a sum."""
    numba.njit(error_model="numpy", fastmath=True)(lambda x, n: x**n)(1.5, 2)

    for compiler, is_fast in ((summing_kernel, True), (kernel, False)):
        compiled = compiler(eval("lambda x, n: x**n"))  # without a file, so never cached
        assert compiled(1.5, 2) == 2.25
        (code,) = compiled.inspect_llvm().values()
        assert ("fmul reassoc contract" in code, "fmul fast" in code) == (is_fast, False)


def test_a_kernel_runs_where_no_cache_can_be_written(here):
    (here / "k.py").write_text(KERNEL.format(1))
    (here / "__pycache__").touch()  # files in the way work for root too, unlike permissions
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(here / "__pycache__"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | blocked
    code = "from k import answer; print(answer(1), answer.stats.cache_path)"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment) == b"2 None\n"
