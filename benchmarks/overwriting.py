"""Aim every command and call that writes at files of every kind, and count what is lost.

    python benchmarks/overwriting.py

Each write is a process of its own. A file that holds more than the study must be refused with exit code 2 and stay as
it is, and then be replaced with --force. The study's own output must be renewed without it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections import Counter
from pathlib import Path

import xlsxwriter

import asktell as at

CALL = """
import sys, asktell as at
study, path, force = at.Study.open(sys.argv[1]), sys.argv[2], {"force": True} if len(sys.argv) > 3 else {}
optimizer = at.from_json(study.to_json())
try:
    %s
except at.AskTellError:
    sys.exit(2)
"""
EDITS = {".csv": (b",0.", b",9."), ".json": (b'"value":[0.', b'"value":[9.'), ".html": (b">0.", b">9.")}
COMMAND = ["-m", "asktell_tui"]
WRITERS = {  # the words before the study, and the file's suffix
    "export to CSV": ([*COMMAND, "export"], ".csv"),
    "export to a workbook": ([*COMMAND, "export"], ".xlsx"),
    "export --pending to CSV": ([*COMMAND, "export", "--pending"], ".csv"),
    "export --pending to a workbook": ([*COMMAND, "export", "--pending"], ".xlsx"),
    "front to CSV": ([*COMMAND, "front"], ".csv"),
    "front to a workbook": ([*COMMAND, "front"], ".xlsx"),
    "snapshot": ([*COMMAND, "snapshot"], ".json"),
    "report": ([*COMMAND, "report"], ".html"),
    "Study.save": (["-c", CALL % "study.save(path, **force)"], ".json"),
    "Optimizer.save": (["-c", CALL % "optimizer.save(path, **force)"], ".json"),
    "write_report": (["-c", CALL % "from asktell import report; report.write_report(study, path, **force)"], ".html"),
}


def add_results(study: at.Study, count: int, shift: float) -> None:
    for trial in study.ask(count):
        study.tell(trial, {"cost": trial.params["x"] + shift, "wait": 1 - trial.params["x"]})


def new_study(folder: Path, seed: int, shift: float = 0.0) -> at.Study:
    goals = {"cost": "minimize", "wait": "minimize"}
    optimizer = at.create("auto", at.Space({"x": at.Real(0, 1)}), objectives=goals, noise=0, seed=seed)
    study = at.Study.create(folder, optimizer)
    add_results(study, 3, shift)
    study.ask(2)
    return study


def edit(path: Path) -> None:
    """Change one digit of a number."""
    if path.suffix != ".xlsx":
        path.write_bytes(path.read_bytes().replace(*EDITS[path.suffix], 1))
        return
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part.replace(b"<v>0.", b"<v>9.", 1))


def measure(words: list[str], suffix: str, folder: Path) -> Counter[str]:
    def write(study: at.Study, path: Path, *flags: str) -> int:
        command = [sys.executable, *words, study.folder, path, *flags]
        return subprocess.run(command, capture_output=True, env=os.environ | {"TMPDIR": str(folder)}).returncode

    def output_of(study: at.Study, name: str) -> Path:
        assert write(study, folder / (name + suffix)) == 0
        return folder / (name + suffix)

    study = new_study(folder / "study", seed=1)
    other = new_study(folder / "other", seed=2)
    own = output_of(study, "own")
    edited = Path(shutil.copy(own, folder / f"edited{suffix}"))
    edit(edited)
    (folder / "study.toml").write_text('direction = "minimize"\n')
    (folder / f"notes{suffix}").write_text("x,value\n0.5,7\n")
    with xlsxwriter.Workbook(folder / "lab.xlsx") as book:
        book.add_worksheet("trials")
        book.add_worksheet("mine").write(0, 0, "notes")
    targets = [folder / "study.toml", folder / f"notes{suffix}", folder / "lab.xlsx", edited]
    targets += [output_of(other, "others"), other.folder / "journal.jsonl"]
    if "--pending" not in words:  # a twin's pending trials may be the very same
        targets.append(output_of(new_study(folder / "twin", seed=1, shift=0.01), "twins"))

    counts: Counter[str] = Counter()
    for path in targets:
        before = path.read_bytes()
        counts["aimed at"] += 1
        is_refused = write(study, path) == 2 and path.read_bytes() == before
        counts["refused"] += is_refused
        counts["moved"] += not is_refused and path.with_stem(f"{path.stem}.old1").read_bytes() == before
    counts["forced"] += write(study, edited, "--force") == 0
    counts["renewed"] += write(study, own) == 0
    study.tell(study.pending, [{"cost": 0.5, "wait": 0.4}] * len(study.pending))
    study.ask(1)
    before = own.read_bytes()
    counts["renewed"] += write(study, own) == 0 and own.read_bytes() != before
    return counts


if __name__ == "__main__":
    columns = ("aimed at", "refused", "moved", "forced", "renewed")
    print("| Write | Files aimed at | Refused and kept | Moved aside | Forced, of 1 | Renewed, of 2 |")
    print("|---|---|---|---|---|---|")
    for name, (words, suffix) in WRITERS.items():
        with tempfile.TemporaryDirectory() as scratch:
            found = measure(words, suffix, Path(scratch))
        print(f"| {name} |", " | ".join(str(found[column]) for column in columns), "|", flush=True)
