import numpy as np
from scipy import stats

from asktell.core.points.streams import LARGEST_SEED, _keys, stream, trial_seeds


def test_trial_seeds_are_distinct_in_range_and_patternless():
    seeds = trial_seeds(7, np.arange(200_000))
    assert len(np.unique(seeds)) == len(seeds)
    assert 1 <= seeds.min() <= seeds.max() <= LARGEST_SEED
    assert stats.kstest(np.diff(seeds) % LARGEST_SEED / LARGEST_SEED, "uniform").pvalue > 0.001


def test_the_id_that_maps_to_zero_gets_a_seed_too():
    number = 0
    for key in reversed(_keys(7)):  # the permutation, undone
        number ^= (number >> 15) ^ (number >> 30)
        number = (number * pow(0x2C1B3C6D, -1, 2**31) & LARGEST_SEED) ^ key
    assert trial_seeds(7, np.array([number - 1])) == trial_seeds(7, np.array([-1])) > 0


def test_a_stream_depends_on_its_seed_purpose_and_counters_alone():
    keys = [(1, "draw"), (2, "draw"), (1, "design"), (1, "draw", 0), (1, "draw", 1), (1, "draw", 0, 0)]
    assert len({stream(*key).random() for key in keys * 2}) == len(keys)
