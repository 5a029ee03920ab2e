"""Write the frozen files that are missing here. Those that exist stand for users' files, and are never rewritten.

Each case is a study folder in mid-run, and a snapshot that says what it holds. Run it with PYTHONPATH=tests/kits.
"""

import shutil
import tempfile
from pathlib import Path
from unittest import mock

from format_kit import run, study_in
from plugin_kit import Shrink

import asktell as at

HERE = Path(__file__).parent
SQUARE = "[parameters]\nx = { low = 0, high = 1 }\ny = { low = 0, high = 1 }\n"

CONFIGS = {
    "spaces": """
direction = "minimize"
objective = "cost"
budget = 24
max_seed = 32767
constraints = ["x**2 * y <= 3.5"]
baseline = { x = 1.5, y = 2, policy = "fifo", grade = "low" }
[stop]
regret = 1e-9
[parameters]
x = { low = 0, high = 1 }
y = { values = [1, 2, 4] }
grade = { values = ["low", "high"] }
policy = { choices = ["fifo", "timed", "lifo"] }
hour = { low = 0, high = 24, periodic = true, when = "policy == 'timed'" }
[simulator]
command = ["echo", '{"cost": {x:.3f}, "load": {y}}']
link = ["data.csv"]
exit_codes = [0, 3]
fail_if = "diverged"
wait = 5
""",
    "front": f"""
objectives = {{ cost = "minimize", load = "maximize" }}
require = ["load <= 0.95"]
budget = 24
confirm = 4
{SQUARE}""",
    "fit": f"""
budget = 24
{SQUARE}
[fit.level]
file = "data.csv"
key = "t"
sd = 0.1
[fit.load]
values = 0.5
[simulator]
command = ["echo"]
series.level = {{ file = "out.txt", column = "level", key = "t" }}
""",
    "select": """
algorithm = "select"
direction = "minimize"
objective = "cost"
budget = 60
[parameters]
x = { values = [0.1, 0.3, 0.9] }
y = { values = [0.5] }
[options]
tolerance = 0.001
""",
    "plugin": f'algorithm = "shrink"\ndirection = "minimize"\nobjective = "cost"\nbudget = 40\n{SQUARE}',
}


def change_the_space(study):
    """A point outside it, a choice taken out, and a parameter added."""
    study.add({"x": 1.2, "y": 1, "grade": "low", "policy": "lifo"}, {"cost": 1, "load": 1}, outside="keep")
    changes = {"policy": at.Choice(["timed", "fifo"]), "pumps": at.Integer(1, 3)}
    study.update(space=at.Space(dict(study.space.parameters) | changes, study.space.constraints), fill={"pumps": 1})


def run_halfway(study, name):
    """It leaves a trial in every state, one that was retried, and but for `select` an enqueued point."""
    run(study, 4)
    study.fail(retried := study.ask(1), "no licence")
    study.retry(retried)
    run(study, 12)
    if name == "spaces":
        change_the_space(study)
    study.cancel(study.ask(1))
    study.retract(1)
    run(study, 16)
    study.ask(1)
    if name != "select":
        study.enqueue(study.best().params, runs=2)


def freeze(name):
    """With no path or host name of this machine."""
    with tempfile.TemporaryDirectory() as scratch, mock.patch("platform.node", return_value="elsewhere"):
        Path(scratch, "data.csv").write_text("t,level\n1,0.4\n2,\n3,1.3\n")
        run_halfway(study := study_in(scratch, f"seed = 1\n{CONFIGS[name]}"), name)
        study.save(HERE / f"{name}.json")
        (HERE / name).mkdir()
        shutil.copy(study.folder / "journal.jsonl", HERE / name)


if __name__ == "__main__":
    at.register(Shrink)
    for name in CONFIGS:
        if not (HERE / name).exists():
            freeze(name)
            print(HERE / name)
