"""Do half of a search, and save it as JSON. Run it again, here or on another machine, for the other half."""

from pathlib import Path

import asktell as at

problem = at.problems.branin(noise=1.0)
snapshot = Path("search.json")

if snapshot.exists():
    optimizer = at.load(snapshot)
else:
    optimizer = at.create("auto", problem.space, direction="minimize", budget=40, seed=1)

for _ in range(20):
    for trial in optimizer.ask(1):
        optimizer.tell(trial, problem(trial.params, trial.seed))
    optimizer.save(snapshot)  # atomic, so a crash leaves the previous one

print(optimizer.best() if optimizer.done else f"Saved {len(optimizer.trials)} trials. Run this again to go on.")
