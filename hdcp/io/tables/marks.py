"""Numbers that stand for missing values, such as -9999."""

import numpy as np
import pandas as pd

from hdcp.io.reading import Reading, option
from hdcp.io.tables.numbers import looks_like_number

_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999])
_SURE_MARKS = np.array([-99.99, -99.999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -32767, -32768])
_MARKS = np.unique([*_NINES, *-_NINES, *_SURE_MARKS])
_HUGE = 1e20  # Fill values of NetCDF and GIS software start here.


def mask_marks(values: np.ndarray, reading: Reading) -> np.ndarray:
    """Blank the numbers that stand for missing values in an array (time, series)."""
    marks = [mark.replace(",", ".") for mark in reading.missing if looks_like_number(mark)]
    values = np.where(np.isin(values, pd.to_numeric(marks, errors="coerce")), np.nan, values)
    if not reading.guesses_missing:
        return values
    is_suspect = np.isin(values, _MARKS) | (np.isfinite(values) & (np.abs(values) >= _HUGE))
    if not is_suspect.any():
        return values
    values, others = values.copy(), np.where(is_suspect | np.isinf(values), np.nan, values)
    if np.any(np.abs(others) > _HUGE / 1000):  # Then huge numbers are the data.
        is_suspect &= np.abs(values) < _HUGE
    # A series that has nothing else is judged by the whole table.
    low, high = (np.nan_to_num(f.reduce(others), nan=f.reduce(others, axis=None)) for f in (np.fmin, np.fmax))
    for mark in np.unique(values[is_suspect]):
        holds = values == mark
        is_beyond = ~(mark >= low) if mark < 0 else mark > high
        if mark in _SURE_MARKS or abs(mark) >= _HUGE:
            is_mark = is_beyond
        elif mark < 0:
            is_mark = is_beyond & ~((low < 0) & (low - mark <= high - low))
        else:  # A flood may be 999 by chance.
            is_mark = (mark - high > 3 * (high - low)) & (mark > 1.5 * high)
        if np.any(holds & is_mark):
            values[holds & is_mark] = np.nan
            count = int(np.sum(holds & is_mark))
            if not np.any(holds & ~is_mark):
                reading.findings.options.setdefault("missing", []).append(repr(float(mark)).removesuffix(".0"))
            reading.note(f"{mark:g} as missing ({count:,} cell{'s' * (count > 1)})")
        kept = holds & ~is_mark
        if kept.any() and (mark in _SURE_MARKS or np.any(is_beyond & (kept.sum(axis=0) > 1))):
            reading.doubt(
                f"{mark:g} was kept as a number, since other values are near it. If it marks "
                f"missing values, say so with {option('missing', f'{mark:g}')}."
            )
    return values
