"""Kill one of four writers of a study at 200 random moments, and count what was lost or counted twice.

python benchmarks/study_kills.py
"""

import itertools
import json
import multiprocessing
import os
import random
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import print_table

import asktell as at

KILLS, WRITERS = 200, 4


def write(folder):
    """Each result is unique, and is acknowledged in a file of its own once `tell` has returned."""
    study = at.Study.open(folder / "study")
    with (folder / f"{os.getpid()}.acks").open("ab", buffering=0) as acks:
        for count in itertools.count():
            for trial in study.ask(random.randint(1, 3)):
                value = float(f"{os.getpid()}{count:05}{trial.id % 10}")
                study.tell(trial, value)
                acks.write(f"{trial.id} {value}\n".encode())


def main(folder):
    optimizer = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", seed=1)
    study, rng = at.Study.create(folder / "study", optimizer), random.Random(1)
    study.ask(0)  # the writers inherit its imports, and so spend their short lives writing

    def start():
        (writer := multiprocessing.get_context("fork").Process(target=write, args=[folder])).start()
        return writer

    writers, crashed = [start() for _ in range(WRITERS)], 0
    for kill in range(KILLS):
        time.sleep(rng.uniform(0, 0.15))
        victim = writers.pop(rng.randrange(len(writers)))
        victim.kill()
        victim.join()
        crashed += victim.exitcode != -9
        if kill < KILLS - WRITERS:
            writers.append(start())

    acks = [line.split() for path in folder.glob("*.acks") for line in path.read_text().splitlines()]
    trials = at.Study.open(study.folder).trials
    events = map(json.loads, (study.folder / "journal.jsonl").read_bytes().split(b"\n")[:-1])
    told = Counter(id for event in events if event["event"] == "told" for id in event["ids"])
    lost = sum(trials[int(id)].value != float(value) for id, value in acks)
    twice = sum(count > 1 for count in told.values()) + len(acks) - len({id for id, _ in acks})
    print_table(
        ["kills", "acknowledged", "lost", "counted twice", "other crashes"], [[KILLS, len(acks), lost, twice, crashed]]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
