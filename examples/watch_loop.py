"""A Python loop to watch live. While it runs, type this in a second terminal, in the same folder:

    asktell watch peaks

Stop the script whenever you like. Run again, it goes on where it was.
"""

import sys
import time

import asktell as at

seconds_a_run = float(sys.argv[1]) if len(sys.argv) > 1 else 0.5
problem = at.problems.peaks()

optimizer = at.create("auto", problem.space, direction="maximize", budget=80, seed=1)
study = at.Study.create("peaks", optimizer, exist_ok=True)
while not study.done:
    for trial in study.ask():
        time.sleep(seconds_a_run)  # stands for a slow simulator
        study.tell(trial, problem(trial.params, trial.seed))
print(study.best())
