"""Is a result lost or doubled when viewers press steering keys at random, and are killed, beside 8 workers?

python benchmarks/steering.py [SECONDS] [SEEDS]

The simulator writes each result to a ledger of its own before it prints it, and no two results are equal.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import print_table
from dashboard import watching

import asktell as at
from asktell.study.storage.contents import CANCELLED

WORKERS, VIEWERS = 8, 2
KEYS = ["p", "p", "Sy", "a9\r", "e\r", "Ry", "3kXy", "wCy", "wjCy", *"12345xjkyt", "\x1b", "\x1b"]
MODEL = """
import random, sys, time
time.sleep(random.uniform(0.2, 2))
if random.random() < 0.05:
    sys.exit("it crashed")
value = float(sys.argv[2]) + random.random()
with open(sys.argv[0] + ".ledger", "a") as ledger:
    ledger.write(f"{sys.argv[1]} {value!r}\\n")
print(repr(value))
"""
CONFIG = f"""
algorithm = "random"
direction = "minimize"
budget = 100000
[parameters]
x = {{ low = 0, high = 1 }}
[simulator]
command = {json.dumps([sys.executable, "-IS", "{here}/model.py", "{id}", "{x}"])}
"""


def steered(folder, seconds, rng):
    """The counts of keys, of viewers that were killed, and of runs that a stop ended."""
    asktell = [sys.executable, "-m", "asktell_tui"]
    subprocess.run([*asktell, "init", folder / "study", "--config", folder / "study.toml"], capture_output=True)
    command = [*asktell, "run", folder / "study"]

    def start():
        return subprocess.Popen([*command, "--workers", str(WORKERS)], stdout=subprocess.DEVNULL, stderr=messages)

    counts, deadline = Counter(), time.monotonic() + seconds
    with (folder / "messages").open("w") as messages:
        runner = start()
        while time.monotonic() < deadline:
            with watching(folder / "study") as first, watching(folder / "study") as second:
                for viewer in (first, second):
                    viewer.wait_for("Steer")
                for _ in range(rng.randint(5, 40)):
                    viewer = rng.choice([first, second])
                    for key in rng.choice(KEYS):
                        viewer.press(key)
                        first.read(rng.uniform(0, 0.1))
                        second.read(0.01)
                        counts["keys"] += 1
                    if runner.poll() is not None:
                        assert runner.returncode == 0, (folder / "messages").read_text()
                        runner, counts["stops"] = start(), counts["stops"] + 1
                assert first.process.status() != "zombie" != second.process.status(), "a viewer crashed"
            counts["killed"] += VIEWERS
        study = at.Study.open(folder / "study")
        study.update(budget=len(study.trials) + 100)
        study.resume()
        assert runner.wait() == 0 and start().wait() == 0 and study.done, (folder / "messages").read_text()
    return counts


def audit(folder):
    """The journal is read as plain JSON. Only a cancel may discard a result, and only one that came at that moment."""
    events = [json.loads(line) for line in (folder / "study/journal.jsonl").read_text().splitlines()]
    told, cancels = Counter(), Counter()
    for event in (event for event in events if event["event"] == "told"):
        for id, value in zip(event["ids"], event["outcomes"]["values"], strict=True):
            cancels[id] += event["outcomes"].get("reason") == CANCELLED
            told[id, value] += value is not None
    lines = map(str.split, (folder / "model.py.ledger").read_text().splitlines())
    made = Counter((int(id), float(value)) for id, value in lines)
    missing, kinds = Counter(id for id, _ in made - told), Counter(event["event"] for event in events)
    reruns = Counter(id for id, _ in +told) - Counter({id: 1 + cancels[id] for id in cancels})
    steps = (cancels.total(), *(kinds[kind] for kind in ("retried", "retracted", "enqueued", "updated")))
    return *steps, made.total(), (missing - cancels).total(), (told - made).total() + reruns.total()


def main(seconds=60, seeds=3):
    rows = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as scratch:
            (folder := Path(scratch)).joinpath("model.py").write_text(MODEL)
            (folder / "study.toml").write_text(CONFIG)
            counts = steered(folder, seconds, random.Random(seed))
            rows.append((seed, counts["keys"], counts["killed"], counts["stops"], *audit(folder)))
    steps = ("stops", "cancels", "retries", "retractions", "enqueued", "budgets")
    print_table(("Seed", "keys", "viewers killed", *steps, "results", "lost", "doubled"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
