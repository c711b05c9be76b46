"""Random draws keyed by seed and replicate.

A replicate gets the same draws whichever block or batch asks, so all components share them and chunks do not matter.
"""

import numpy as np
from scipy import special

from hdcp.kernels.resampling.sieve import SIGNS_PER_WORD


def _raw(seed: int, stream: str, rows: range, width: int) -> np.ndarray:
    generator = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=tuple(stream.encode())))
    generator.advance(rows.start * width)
    return generator.random_raw((len(rows), width))


def uniforms(seed: int, stream: str, replicates: range, width: int) -> np.ndarray:
    """(replicate, width) draws strictly between 0 and 1. Streams with different names are independent."""
    return ((_raw(seed, stream, replicates, width) >> np.uint64(12)) + 0.5) / 2.0**52


def normals(seed: int, stream: str, replicates: range, width: int) -> np.ndarray:
    """(replicate, width) standard normal draws."""
    return special.ndtri(uniforms(seed, stream, replicates, width))


def sign_words(seed: int, stream: str, replicates: range, width: int) -> np.ndarray:
    """Random signs, packed: bit b of `words[g, t]` belongs to replicate `replicates.start + 32 g + b`."""
    if replicates.start % SIGNS_PER_WORD:
        raise ValueError(f"a batch of replicates starts at a multiple of {SIGNS_PER_WORD}, not at {replicates.start}")
    words = range(replicates.start // SIGNS_PER_WORD, -(-replicates.stop // SIGNS_PER_WORD))
    return (_raw(seed, stream, words, width) >> np.uint64(32)).astype(np.uint32)
