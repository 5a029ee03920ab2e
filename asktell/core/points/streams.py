"""Randomness as a pure function of (seed, purpose, counter), so that no generator state is ever stored."""

from __future__ import annotations

import functools
import zlib

import numpy as np

from asktell.arrays import Ints, Rng

LARGEST_SEED = 2**31 - 1


def stream(seed: int, purpose: str, *counters: int) -> Rng:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *counters)))


def trial_seeds(seed: int, ids: Ints, max_seed: int | None = None) -> Ints:
    """The simulator seed of each trial id: from 1 to `max_seed` or 2³¹ - 1, and none twice before all are used.

    Evenly spaced seeds would correlate the runs of a linear congruential generator, so this is a keyed
    permutation. The one id that it sends to 0 takes the image of 0, which no id has.
    """
    if max_seed:
        return 1 + _permute_below(max_seed, seed, np.asarray(ids, np.int64) % max_seed)
    seeds = _permute(seed, np.asarray(ids, np.int64) + 1)
    return seeds if seeds.all() else np.where(seeds, seeds, _permute(seed, seeds))


def _permute_below(limit: int, seed: int, numbers: Ints) -> Ints:
    """Cycle walking: permute all numbers of as many bits, and go on until the image is below the limit."""
    bits = max(2, (limit - 1).bit_length())
    numbers = _permute(seed, numbers, bits)
    while (beyond := numbers >= limit).any():
        numbers[beyond] = _permute(seed, numbers[beyond], bits)
    return numbers


def _permute(seed: int, numbers: Ints, bits: int = 31) -> Ints:
    for key in _keys(seed):
        numbers = ((numbers ^ key) * 0x2C1B3C6D) & (2**bits - 1)
        numbers = numbers ^ (numbers >> bits // 2)
    return numbers


@functools.lru_cache(maxsize=64)
def _keys(seed: int) -> list[int]:
    return [int(word) & LARGEST_SEED for word in np.random.SeedSequence(seed).generate_state(3)]
