"""Temporary folders on the local disk."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

import dask

from hdcp.errors import HdcpError


class Scratch:
    """A folder that goes when the computation lets go of it. One that a killed job left goes when the next is made."""

    def __init__(self, needed_bytes: int) -> None:
        from distributed.diskutils import WorkSpace  # Slow to import, and only large jobs need it.

        parent = Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
        self._folder = WorkSpace(str(parent / "hdcp-scratch")).new_work_dir(prefix="job-")
        self.path = Path(self._folder.dir_path)
        if (free := shutil.disk_usage(self.path).free) < needed_bytes:
            raise HdcpError(
                f"Rechunking needs {needed_bytes / 1e9:.1f} GB of scratch space, and {parent} has {free / 1e9:.1f} GB. "
                "Set DASK_TEMPORARY_DIRECTORY to a larger disk."
            )

    def __getstate__(self) -> dict[str, Any]:
        # Another process may use the folder after this copy is dropped, so it now stays until exit.
        if hasattr(self, "_folder"):
            atexit.register(self._folder.release)
        return {"path": self.path}

    def file(self, name: int | str) -> Path:
        if not self.path.is_dir():
            raise HdcpError(
                f"This worker cannot see the scratch folder {self.path}. Create the Client before calling hdcp, "
                "so that the cluster rechunks the data itself."
            )
        return self.path / str(name)
