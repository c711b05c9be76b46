"""How large a table may be."""

from hdcp.errors import InputError

LARGEST_TABLE = 50_000_000
"""In bytes, once unpacked. Reading needs about twenty times as much memory."""

MOST_CELLS = 25_000_000


def check_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(f"The table has {count:,} cells, and the limit is {MOST_CELLS:,}. Save it as NetCDF or Zarr.")


def check_size(size: int | None) -> None:
    if size is not None and size > LARGEST_TABLE:
        raise InputError(
            f"The table is too large: at least {size / 1e6:,.1f} MB, and the limit is {LARGEST_TABLE / 1e6:g} MB. "
            "Save it as NetCDF or Zarr, which have no limit, or read it with pandas and pass the DataFrame."
        )
