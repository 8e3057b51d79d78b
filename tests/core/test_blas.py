import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from jumpgrid._pricing import blas
from jumpgrid._pricing.blas import single_threaded_blas


def thread_counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_any_thread_may_be_first_in_or_last_out_and_the_callers_setting_returns():
    limit = single_threaded_blas()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        for opener, closer in ((first, second), (second, first)):
            opener.submit(limit.__enter__).result()
            closer.submit(limit.__enter__).result()
            opener.submit(limit.__exit__).result()
            assert closer.submit(thread_counts).result() == {1}
            closer.submit(limit.__exit__).result()
            assert thread_counts() == {2}


def test_a_count_that_the_host_sets_during_a_solve_is_kept():
    with threadpool_limits(2, "blas"):
        with single_threaded_blas():
            threadpool_limits(3, "blas")
        assert thread_counts() == {3}
        with single_threaded_blas():
            threadpool_limits(4, "blas")
            with single_threaded_blas():
                assert thread_counts() == {1}
        assert thread_counts() == {4}


def test_where_each_thread_has_its_own_count_each_gets_it_back(monkeypatch):
    class ByThread(threading.local):
        internal_api, num_threads = "mkl", 8

        def set_num_threads(self, count):
            self.num_threads = count

    library, limit = ByThread(), single_threaded_blas()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    with ThreadPoolExecutor(1) as other:
        with limit:
            other.submit(limit.__enter__).result()
        assert (library.num_threads, other.submit(getattr, library, "num_threads").result()) == (8, 1)
        other.submit(limit.__exit__).result()
        assert other.submit(getattr, library, "num_threads").result() == 8
