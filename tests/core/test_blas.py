from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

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
