import os
import platform
import subprocess
import sys

import pytest

REFILLS = """
import contextlib, resource
import numpy as np
from hdcp.panel.heap import room_in_heap

for context in (contextlib.nullcontext, room_in_heap):
    with context():
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(100):
            tiles = [np.ones((480, 64), np.float32) for _ in range(60)]
            del tiles
        print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="The setting is glibc's")
def test_tiles_use_the_same_pages_again_under_dasks_setting():
    environment = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    without, within = map(int, subprocess.check_output([sys.executable, "-c", REFILLS], env=environment).split())
    assert within < without / 10
