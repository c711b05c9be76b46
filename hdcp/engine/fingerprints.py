"""What a checkpoint knows its data and settings by. It is the same in every process, and on every machine.

Floats that were computed differ between processors by rounding, so a hash of them is not enough. They are also
reduced to weighted sums, which are compared with a tolerance.
"""

import dataclasses
import datetime
import enum
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

_SUMS = 1024
"""The most for one array. Each covers few values, so that a change in one value still shows."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_PIECE = 2**18  # Values that are in float64 at a time.


@dataclasses.dataclass(frozen=True)
class Fingerprint:
    digest: str
    """Of all but the finite floats."""
    float_digest: str
    sums: np.ndarray
    scales: np.ndarray
    """How far each sum moves if its values change by their own size."""

    def as_arrays(self, name: str) -> dict[str, np.ndarray]:
        return {
            f"{name}_digest": np.array(self.digest),
            f"{name}_floats": np.array(self.float_digest),
            f"{name}_sums": self.sums,
        }

    def is_identical(self, saved: Mapping[str, np.ndarray], name: str) -> bool:
        """Whether `as_arrays` wrote `saved` for the same values, bit for bit."""
        return str(saved.get(f"{name}_digest")) == self.digest and str(saved[f"{name}_floats"]) == self.float_digest

    def matches(self, saved: Mapping[str, np.ndarray], name: str, tolerance: float) -> bool:
        """Whether `as_arrays` wrote `saved` for the same values, their floats within this relative `tolerance`."""
        if str(saved.get(f"{name}_digest")) != self.digest:
            return False
        return bool(np.all(np.abs(saved[f"{name}_sums"] - self.sums) <= tolerance * self.scales))


def fingerprint(value: Any) -> Fingerprint:
    digest, float_digest, sums, scales = hashlib.sha256(), hashlib.sha256(), [np.empty(0)], [np.empty(0)]
    for leaf in _leaves(value, ()):
        if isinstance(leaf, str):
            digest.update(f"{len(leaf)}:{leaf}".encode("utf-8", "surrogatepass"))
            continue
        flat = np.ascontiguousarray(leaf, leaf.dtype.newbyteorder("<")).reshape(-1)
        digest.update(f"{flat.dtype.str}{leaf.shape}".encode())
        if flat.dtype.kind != "f":
            digest.update(flat.view(np.uint8).data)
            continue
        if not (is_finite := np.isfinite(flat)).all():  # The bits of a NaN depend on the processor too.
            digest.update(np.packbits([is_finite, np.isposinf(flat), np.isneginf(flat)]).data)
            flat = np.where(is_finite, flat, 0)
        if flat.size:
            float_digest.update(flat.view(np.uint8).data)
            own_sums, own_scales = _summed(flat)
            sums.append(own_sums)
            scales.append(own_scales)
    return Fingerprint(digest.hexdigest(), float_digest.hexdigest(), np.concatenate(sums), np.concatenate(scales))


def _summed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = min(len(values), _SUMS)
    sums, squares, unit = np.zeros(count), np.zeros(count), float(max(values.max(), -values.min())) or 1.0
    for start in range(0, len(values), _PIECE):
        piece = values[start : start + _PIECE].astype(np.float64) / unit
        rows = np.pad(piece, (0, -len(piece) % count)).reshape(-1, count)
        numbers = start // count + np.arange(len(rows))
        weights = (1 + numbers * _GOLDEN_RATIO % 1) * (-1.0) ** numbers  # Distinct, so that a swap shows.
        sums += np.einsum("i,ij->j", weights, rows)
        squares += np.einsum("ij,ij->j", rows, rows)
    # A value that is zero but for rounding, such as sin(pi), is judged by the size of the others.
    return sums * unit, (np.sqrt(squares) + np.sqrt(squares.sum() / len(values))) * unit


def _leaves(value: Any, path: tuple[int, ...]) -> Iterator[str | np.ndarray]:
    """Text and plain arrays that describe `value` by its content. `path` has the objects that it lies within."""
    if isinstance(value, enum.Enum | types.NoneType | bool | bytes | range | slice | np.dtype | datetime.timedelta):
        yield repr(value)
    elif isinstance(value, str):
        yield repr(str(value))
    elif isinstance(value, int | np.integer):
        yield str(int(value))
    elif isinstance(value, float | complex | np.generic | np.ndarray) and np.asarray(value).dtype.kind not in "OT":
        yield np.asarray(value)
    elif id(value) in path:
        yield "itself"
    else:
        name, parts = _parts(value)
        yield f"{name} of {len(parts)}"
        for part in parts:
            yield from _leaves(part, (*path, id(value)))


def _parts(value: Any) -> tuple[str, list[Any]]:
    """What kind of thing `value` is, and what it is made of."""
    kind = _name(type(value))
    if isinstance(value, tuple | list):
        return kind, list(value)
    if isinstance(value, Mapping):
        return "mapping", sorted(value.items(), key=lambda item: _rank(item[0]))
    if isinstance(value, Set):
        return "set", sorted(value, key=_rank)
    if isinstance(value, np.ndarray):
        return "objects", [value.shape, *value.flat]
    if isinstance(value, functools.partial):
        return kind, [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return kind, [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return _name(value), [value.__defaults__, value.__kwdefaults__, *enclosed]
    if isinstance(value, types.ModuleType | np.ufunc):
        return value.__name__, []
    if callable(value) and hasattr(value, "__qualname__"):  # Classes, and compiled functions.
        return _name(value), []
    if dataclasses.is_dataclass(value):
        return kind, [getattr(value, field.name) for field in dataclasses.fields(value)]
    if hasattr(value, "isoformat"):
        return kind, [value.isoformat(), getattr(value, "calendar", None)]
    if hasattr(value, "__array__"):
        return "labels", [np.asarray(value)]
    if hasattr(value, "__dict__"):  # A cached property is there only once it has been asked for.
        is_cached = {
            name: isinstance(getattr(type(value), name, None), functools.cached_property) for name in vars(value)
        }
        return kind, [{name: each for name, each in vars(value).items() if not is_cached[name]}]
    return kind, list(value.__reduce_ex__(2)[1:3])


def _rank(key: Any) -> tuple[str, list[float]]:
    """An order for keys of any type. That of a set differs from process to process."""
    found = fingerprint(key)
    return found.digest, found.sums.tolist()


def _name(value: Any) -> str:
    return f"{getattr(value, '__module__', '')}.{value.__qualname__}"
