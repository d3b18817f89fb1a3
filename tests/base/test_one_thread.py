import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sklearn.cluster  # noqa: F401 - loads BLAS and OpenMP
from threadpoolctl import threadpool_info, threadpool_limits

from napari_pcm.base.one_thread import one_thread


def limits():
    return {pool["num_threads"] for pool in threadpool_info()}


def test_a_caller_keeps_its_limit_when_an_earlier_one_ends():
    started, first_ended = threading.Event(), threading.Event()

    def second():
        started.set()
        with one_thread():
            assert first_ended.wait(60)
            return limits()

    with ThreadPoolExecutor(1) as other:
        before = threadpool_info()
        with one_thread():
            found = other.submit(second)
            assert started.wait(60)
            assert limits() == {1}
        first_ended.set()
        assert found.result() == {1}
    assert threadpool_info() == before


def test_it_nests_and_decorates_and_survives_an_error():
    @one_thread()
    def fail():
        raise KeyError

    with threadpool_limits(2):
        before = threadpool_info()
        with one_thread():
            with pytest.raises(KeyError):
                fail()
            assert limits() == {1}
        assert threadpool_info() == before
