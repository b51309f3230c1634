"""Work on this computer's threads."""

import threading

import pytest

from gridemis.runtime import parallel


@pytest.mark.parametrize("threads", [1, 3])
def test_quick_work_comes_back_in_order_from_no_more_threads_than_are_allowed(threads):
    with parallel.using(threads):
        results = list(parallel.on_threads(lambda n: (n * n, threading.get_ident()), range(50)))
        assert not list(parallel.on_threads(abs, []))
    squares, used = zip(*results, strict=True)
    assert list(squares) == [n * n for n in range(50)]
    assert len(set(used)) <= threads
    assert (threading.get_ident() in used) == (threads == 1)
