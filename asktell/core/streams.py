"""Randomness as a pure function of (seed, purpose, counter), so that no generator state is ever stored."""

from __future__ import annotations

import functools
import zlib

import numpy as np

from asktell.arrays import Ints, Rng

LARGEST_SEED = 2**31 - 1


def stream(seed: int, purpose: str, *counters: int) -> Rng:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *counters)))


def trial_seeds(seed: int, ids: Ints) -> Ints:
    """The simulator seed of each trial id: from 1 to 2³¹ - 1, and never the same for two ids.

    Evenly spaced seeds would correlate the runs of a linear congruential generator, so this is a keyed
    permutation. The one id that it sends to 0 takes the image of 0, which no id has.
    """
    seeds = _permute(seed, np.asarray(ids, np.int64) + 1)
    return seeds if seeds.all() else np.where(seeds, seeds, _permute(seed, seeds))


def _permute(seed: int, numbers: Ints) -> Ints:
    for key in _keys(seed):
        numbers = ((numbers ^ key) * 0x2C1B3C6D) & LARGEST_SEED
        numbers = numbers ^ (numbers >> 15)
    return numbers


@functools.lru_cache(maxsize=64)
def _keys(seed: int) -> list[int]:
    return [int(word) & LARGEST_SEED for word in np.random.SeedSequence(seed).generate_state(3)]
