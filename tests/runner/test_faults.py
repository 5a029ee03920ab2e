"""A slice of the campaign of random faults."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

CAMPAIGN = Path(__file__).parents[2] / "benchmarks" / "study_faults.py"


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the files of running processes")
@pytest.mark.parametrize("seed", [0, 11, 38])  # among them, each fault and both ways to run
def test_a_study_with_faults_ends_complete_and_right_and_leaves_no_process(seed):
    ended = subprocess.run(
        [sys.executable, CAMPAIGN, "--seeds", f"{seed}", f"{seed + 1}"], capture_output=True, text=True
    )
    counts = {name: int(count) for name, count in re.findall(r"\| (.+) \| (\d+) \|", ended.stdout)}
    assert ended.returncode == 0, ended.stderr
    assert (counts["results"], counts["wrong values"], counts["processes left"]) == (24, 0, 0) and counts["faults"]
