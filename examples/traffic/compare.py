"""The delay under the default plan and under a study's answer, on seeds that the study never used.

python compare.py STUDY [RUNS]
"""

import itertools
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from scipy import stats

import asktell as at

HERE = Path(__file__).parent
CONFIG = tomllib.loads((HERE / "study.toml").read_text())


def delay(plan, seed):
    simulator = CONFIG["simulator"]
    with tempfile.TemporaryDirectory() as folder:
        for name in simulator["copy"]:
            shutil.copy(HERE / name, folder)
        for name, template in simulator["templates"].items():
            Path(folder, name).write_text((HERE / template).read_text().format(**plan))
        command = [argument.format(seed=seed) for argument in simulator["command"]]
        printed = subprocess.check_output(command, cwd=folder, text=True)
    return float(re.search(simulator["result"]["pattern"], printed)[1])


study, runs = at.Study.open(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 30
used = set(study.trials.seeds.tolist())
seeds = list(itertools.islice((seed for seed in itertools.count(1) if seed not in used), runs))
for label, plan in (("before", CONFIG["start"]), ("after", study.best().params)):
    delays = [delay(plan, seed) for seed in seeds]
    margin = stats.t.ppf(0.975, runs - 1) * stats.sem(delays)
    print(f"{label}: {sum(delays) / runs:.1f} ± {margin:.1f} s a car, with {plan}")
