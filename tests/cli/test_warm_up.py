import importlib
import pkgutil
import subprocess
import sys

import hdcp.kernels
from hdcp.cli.main import main


def idle_kernels():
    for module in pkgutil.walk_packages(hdcp.kernels.__path__, "hdcp.kernels."):
        for name, each in vars(importlib.import_module(module.name)).items():
            if getattr(each, "targetoptions", {}).get("nogil") and not each.signatures:
                yield f"{module.name}.{name}"


def test_the_command_reaches_every_kernel():
    """In a process of its own, since other tests have called the kernels in this one."""
    found = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=True)
    assert found.stdout.splitlines()[-1] == "0 []"


if __name__ == "__main__":
    print(main(["warm-up"]), list(idle_kernels()))
