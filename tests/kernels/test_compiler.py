import gc
import os
import subprocess
import sys

import numba
import pytest
from numba.core import caching, event

from hdcp.kernels import compiler
from hdcp.kernels.compiler import kernel


def test_a_kernel_runs_where_no_folder_is_writable(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    doubled = kernel(lambda x: 2 * x)
    assert doubled(21) == 42
    assert isinstance(doubled._cache, caching.NullCache)


def test_kernels_release_the_gil_and_are_cached():
    from hdcp.kernels.preparing.binning import add_to_bins

    assert add_to_bins.targetoptions["nogil"]
    assert isinstance(add_to_bins._cache, caching.FunctionCache)


def as_our_own(function):
    function.__module__ = compiler.__name__
    return numba.njit(function)


def test_compiling_is_announced_once_and_only_for_hdcp(caplog):
    as_our_own(lambda: 0)()  # The listener of this process has now spoken.
    caplog.clear()
    with event.install_listener("numba:compile", compiler._Compilations()):
        numba.njit(lambda: 1)()
        assert not caplog.messages
        as_our_own(lambda: 2)(), as_our_own(lambda: 3)()
    assert len(caplog.messages) == 1 and "compiling" in caplog.text


def test_garbage_is_collected_again_after_a_failed_compilation():
    with pytest.raises(numba.TypingError):
        as_our_own(lambda: 1 + "one")()
    assert gc.isenabled()


def test_switching_the_compiler_off_is_refused_in_words():
    code = "import hdcp\ntry: hdcp.mean_change\nexcept hdcp.HdcpError as error: print(error)"
    run = subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert b"NUMBA_DISABLE_JIT is set" in run.stdout
