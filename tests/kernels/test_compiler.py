from numba.core import caching

from hdcp.kernels.compiler import kernel


def test_a_kernel_runs_where_no_folder_is_writable(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    doubled = kernel(lambda x: 2 * x)
    assert doubled(21) == 42
    assert isinstance(doubled._cache, caching.NullCache)


def test_kernels_release_the_gil_and_are_cached():
    from hdcp.kernels.evidence import weigh

    assert weigh.targetoptions["nogil"]
    assert isinstance(weigh._cache, caching.FunctionCache)
