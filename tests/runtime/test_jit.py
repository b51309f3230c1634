"""Kernels are compiled once, again when their folder changes, and not at all for a small job."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numba
import pytest

from gridemis.runtime import jit
from gridemis.spatial.overlay.coverage_kernel import signed_area

INNER = """
from gridemis.runtime.jit import compiled

@compiled
def scaled(x):
    return {factor} * x
"""
OUTER = """
from gridemis.runtime.jit import compiled
from made_up_inner import scaled

@compiled
def outer(x):
    if x < 0:
        raise ValueError("negative")
    return scaled(x) + 1
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a kernel as a new process would. It returns the result, and whether it compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "made_up_inner.py").write_text(INNER.format(factor=2))
    (tmp_path / "made_up_outer.py").write_text(OUTER)

    def call(x, steps=10**9):
        jit._stamp.cache_clear()
        events = []
        with jit.watching(events.append), ThreadPoolExecutor(1) as pool:
            try:
                kernel = import_module("made_up_outer").outer
                result = pool.submit(kernel.for_job(steps), x).result()
            finally:
                del sys.modules["made_up_inner"], sys.modules["made_up_outer"]
        assert events in ([], [True, False])
        return result, bool(events)

    return call


def test_a_kernel_is_compiled_once_and_again_when_its_neighbour_changes(run, tmp_path):
    assert [run(3), run(3)] == [(7, True), (7, False)]
    (tmp_path / "made_up_inner.py").write_text(INNER.format(factor=10))
    assert [run(3), run(3)] == [(31, True), (31, False)]
    assert len(list(tmp_path.rglob("*.nbi"))) == 1


def test_a_small_job_compiles_neither_its_kernel_nor_those_that_it_calls(run):
    assert run(3, steps=jit.PLAIN_STEPS) == (7, False)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_mended(run, tmp_path, ending):
    run(3)
    next(tmp_path.rglob(f"*.{ending}")).write_bytes(b"damaged")
    assert [run(3), run(3), run(3)] == [(7, True), (7, True), (7, False)]


def test_a_kernels_own_error_leaves_the_cache_whole(run):
    with pytest.raises(ValueError, match="negative"):
        run(-1)
    assert run(3) == (7, False)


def test_a_kernel_runs_when_its_cache_cannot_be_written(run, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", fail)
    assert run(3) == (7, True)


def test_a_kernel_runs_when_there_is_no_folder_for_its_cache(run, monkeypatch):
    def fail(*_, **__):
        raise PermissionError

    monkeypatch.setattr(os, "makedirs", fail)
    assert [run(3), run(3)] == [(7, True), (7, True)]


def test_a_kernel_is_pickled_by_its_name():
    assert pickle.loads(pickle.dumps(signed_area)) is signed_area
