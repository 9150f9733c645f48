"""Runs inside other people's processes: Dask clusters, notebooks and tuned allocators."""

import os
import threading
import time
from types import SimpleNamespace

import pytest
from closed_form import assert_identical, run_z

from mcsim.runner import Settings, _memory, in_parallel

LOOPBACK = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "dashboard_address": "127.0.0.1:0",
    "processes": False,
    "threads_per_worker": 1,
}


def test_an_adaptive_cluster_starts_from_no_workers():
    distributed = pytest.importorskip("distributed")
    keys = {"jump_size": 1, "replications": 3000}
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="50ms", wait_count=100)
        remote = run_z("runner=dask", **keys | {"runner.address": cluster.scheduler_address})
    assert_identical(remote, run_z(**keys))


def test_results_come_in_order_and_a_slow_one_holds_up_no_worker():
    last_began = threading.Event()

    def work(number):
        if number == 19:
            last_began.set()
        return number if number or last_began.wait(30) else "it waited in vain"

    assert in_parallel(work, range(20), Settings("threads", 2)) == list(range(20))


def test_a_cluster_that_grows_is_used_whole(here):
    distributed = pytest.importorskip("distributed")

    def meet(number):
        """Returns only once twelve are running together."""
        (here / str(number)).touch()
        deadline = time.monotonic() + 30
        while len(os.listdir(here)) < 12 and time.monotonic() < deadline:
            time.sleep(0.05)
        return len(os.listdir(here)) >= 12

    def grow(cluster):
        while not os.listdir(here):
            time.sleep(0.05)
        cluster.scale(12)

    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        threading.Thread(target=grow, args=[cluster], daemon=True).start()
        settings = Settings(backend="dask", address=cluster.scheduler_address)
        assert all(in_parallel(meet, range(30), settings))


@pytest.mark.parametrize(
    ("environment", "trim", "mmap"),
    [
        ("MALLOC_TRIM_THRESHOLD_=65536\0A=1", 65536, 131072),
        (
            "GLIBC_TUNABLES=glibc.malloc.top_pad=131072:glibc.malloc.mmap_threshold=0x1000",
            131072,
            4096,
        ),
    ],
)
def test_a_hosts_allocator_settings_are_put_back(monkeypatch, environment, trim, mmap):
    limits = {}
    libc = SimpleNamespace(mallopt=limits.__setitem__, malloc_trim=lambda pad: None)
    monkeypatch.setattr(_memory, "_LIBC", libc)
    file = SimpleNamespace(read_text=lambda **_: environment)
    monkeypatch.setattr(_memory, "Path", lambda name: file)
    assert in_parallel(limits.get, [-1], Settings("serial"))[0] > trim
    assert limits == {-1: trim, -2: 131072, -3: mmap, -4: 65_536}


NOTEBOOK = """
import sys, time
sys.modules["ipywidgets"] = None
from mcsim._core.progress import progress_bar

with progress_bar("a<b", True) as report:
    time.sleep(0.3)
    report(0.5)
"""


def test_a_notebook_without_widgets_gets_a_bar_that_goes_away():
    pytest.importorskip("ipykernel")
    manager, kernel = pytest.importorskip("jupyter_client.manager").start_new_kernel()
    said = []
    try:
        kernel.execute_interactive(NOTEBOOK, output_hook=said.append, timeout=120)
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [one for one in said if one["msg_type"] not in ("status", "execute_input")]
    assert [one["msg_type"] for one in shown] == ["display_data", "update_display_data"]
    first, last = (one["content"]["data"]["text/html"] for one in shown)
    assert first.startswith('<progress value="0.500"></progress> a&lt;b: 50%')
    assert last == ""
