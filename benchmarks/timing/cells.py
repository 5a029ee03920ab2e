"""What is timed on each study: the columns of the matrix. To add one, add an entry to a table here.

Run as a program, this is the worker that measures one checkout: it reads a cell a line, and prints its CPU seconds.
"""

import contextlib
import functools
import gc
import json
import os
import pty
import resource
import select
import shutil
import subprocess
import sys
import tempfile
import termios
import time
from pathlib import Path

import psutil
from kinds import DESIGNS, KINDS, NAMES, SIZES, Case

import asktell as at

ASKTELL = [sys.executable, "-m", "asktell_tui"]
REPEAT_SECONDS = 0.15  # a quick call is repeated until this much CPU time is spent, for one reading would be noise
QUIET_SECONDS = 0.5  # the dashboard has settled once it has used next to no CPU for so long
QUIET_CPU_SECONDS = 0.035
WARM_UP_SIZE = 30


def leaders(search, case):
    return getattr(search, case.kind.compares_with)()


def tell(search, case):
    search.tell(case.size, case.result(DESIGNS[0], 1))


def step(search, case):
    tell(search, case)
    search.ask(1)


def grow(search, case):
    """Run a tenth more trials, in five batches. One ask may only hand out a planned point, but these must learn."""
    for _ in range(5):
        batch = search.ask(max(1, case.size // 50))
        search.tell(batch, [case.result(trial.params, trial.seed) for trial in batch])


# Each is timed on an optimizer that was just loaded, and on a `Study` that was just opened.
CALLS = {
    "tell": tell,
    "tell and ask": step,
    "a tenth more runs": grow,
    "best": lambda search, case: search.best().outputs,
    "status": lambda search, case: search.status(),
    "leaders": leaders,
}
STUDY_CALLS = ("tell", "tell and ask", "best")  # to the others a study adds nothing that these do not show


def tell_arguments(case):
    result = case.result(DESIGNS[0], 1)
    return [
        "tell",
        "study",
        "--id",
        case.size,
        "--outputs" if isinstance(result, dict) else "--value",
        json.dumps(result),
    ]


# The arguments of each command, which runs as a process of its own beside a copy of the study.
COMMANDS = {
    "tell": tell_arguments,
    "ask": lambda case: ["ask", "study", "-n", case.size // 20],
    "status": lambda case: ["status", "study"],
    "best": lambda case: ["best", "study"],
    "leaders": lambda case: [case.kind.compares_with, "study"],
    "report": lambda case: ["report", "study", "report.html"],
    "export": lambda case: ["export", "study", "trials.csv"],
    "import": lambda case: ["import", "empty", case.table],
    "snapshot": lambda case: ["snapshot", "study", "snapshot.json"],
    "run": lambda case: ["run", "study", "--old-results", "keep"],
    "select": lambda case: ["select", "study", "--tolerance", 1],
}
# These do the same work for every kind of study, so by default they are timed on the first kind alone.
PLAIN_COMMANDS = {
    "update": lambda case: ["update", "study", "--add-budget", 10],
    "enqueue": lambda case: ["enqueue", "study", *(f"{name}={DESIGNS[0][name]}" for name in NAMES)],
    "retract": lambda case: ["retract", "study", "--id", 0],
    "release": lambda case: ["release", "study"],
    "retry": lambda case: ["retry", "study"],
    "cancel": lambda case: ["cancel", "study", "--id", case.size],
    "pause": lambda case: ["pause", "study"],
    "resume": lambda case: ["resume", "study"],
    "stop": lambda case: ["stop", "study"],
}
# These read no study, so they are timed once.
OTHER_COMMANDS = {
    "demo": lambda case: ["demo", "--no-watch"],
    "init": lambda case: ["init", "created", "--config", case.config],
    "check": lambda case: ["check", case.config],
    "new": lambda case: ["new", "project"],
    "algorithms": lambda case: ["algorithms"],
    "help": lambda case: ["--help"],
}


def prepare_run(case):
    """Leave the pending trial and two more to run."""
    study = at.Study.open("study")
    study.release()
    asked = sum(trial.origin != "added" for trial in study.trials)
    study.update(budget=asked + 2)


# What must happen before a command, and is not timed.
PREPARATIONS = {
    "import": lambda case: shutil.copytree(case.study.with_name("empty"), "empty"),
    "run": prepare_run,
    "retry": lambda case: at.Study.open("study").fail(case.size),
    "resume": lambda case: at.Study.open("study").pause(),
}

# The keys that are pressed once the dashboard has opened. Without any, the opening itself is timed.
SCREENS = {"open": "", "other tabs": "2345"}


def names(kind, size, everything):
    """Return the cells of a kind of study, each as its way in and what is done there."""
    commands = [name for name in COMMANDS if name != "select" or KINDS[kind].can_be_settled]
    is_first_kind = kind == next(iter(KINDS))
    if everything or is_first_kind:
        commands += PLAIN_COMMANDS
    if is_first_kind and size == SIZES[0]:
        commands += OTHER_COMMANDS
    return [
        *(("python", name) for name in ("load", "save", "first ask", *CALLS)),
        *(("study", name) for name in ("open", *STUDY_CALLS)),
        *(("command", name) for name in commands),
        *(("dashboard", name) for name in SCREENS),
    ]


@contextlib.contextmanager
def beside_a_copy(case):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(case.study, "study")
        yield


def time_call(prepare, call):
    """Return the least CPU time of `call`, on something new from the context manager `prepare` each time."""
    readings = []
    began = time.process_time()
    while not readings or time.process_time() - began < REPEAT_SECONDS:
        with prepare() as subject:
            before = time.process_time()
            call(subject)
            readings.append(time.process_time() - before)
    return min(readings)


def unmodelled(case):
    """Return a search that has its results but has never asked, so that its first ask fits every model anew."""
    search = at.load(case.snapshot.with_name("empty.json"))
    case.add_results(search)
    return search


def time_python(case, name):
    if name == "load":
        return time_call(lambda: contextlib.nullcontext(case.snapshot), at.load)
    if name == "first ask":
        return time_call(lambda: contextlib.nullcontext(unmodelled(case)), lambda search: search.ask(1))
    call = (lambda search: search.to_json()) if name == "save" else functools.partial(CALLS[name], case=case)
    return time_call(lambda: contextlib.nullcontext(at.load(case.snapshot)), call)


def time_study(case, name):
    def opened():
        study = at.Study.open("study")
        len(study.pending)  # so that the journal has been read
        return study

    @contextlib.contextmanager
    def prepare():
        with beside_a_copy(case):
            yield None if name == "open" else opened()

    return time_call(prepare, lambda study: opened() if name == "open" else CALLS[name](study, case))


def run_command(*arguments):
    """Return the CPU time of the command and of all that it started."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ended = subprocess.run([*ASKTELL, *map(str, arguments)], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if ended.returncode:
        raise RuntimeError(f"asktell {arguments[0]} ended with code {ended.returncode}: {ended.stderr.strip()}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def time_command(case, name):
    with beside_a_copy(case):
        if name in PREPARATIONS:
            PREPARATIONS[name](case)
        return run_command(*(COMMANDS | PLAIN_COMMANDS | OTHER_COMMANDS)[name](case))


def settle(terminal, process):
    """Take in the dashboard's output until it is idle. Return that, and its CPU time so far."""
    output = b""
    used = -1.0
    while True:
        deadline = time.monotonic() + QUIET_SECONDS
        while time.monotonic() < deadline:
            if select.select([terminal], [], [], 0.05)[0]:
                output += os.read(terminal, 65536)
        earlier = used
        used = sum(process.cpu_times()[:4])
        if used - earlier < QUIET_CPU_SECONDS:
            return output, used


def time_dashboard(case, name):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (40, 120))
    command = [*ASKTELL, "watch", "--read-only", case.study]
    process = psutil.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, start_new_session=True)
    try:
        output, opening = settle(ours, process)
        if b"Can I stop?" not in output:
            raise RuntimeError(f"the dashboard did not show the study: {output[-300:]!r}")
        used = opening
        for key in SCREENS[name]:
            os.write(ours, key.encode())
            _, used = settle(ours, process)
        if process.poll() is not None:
            raise RuntimeError("the dashboard ended")
        return used - opening if SCREENS[name] else opening
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


TIMERS = {"python": time_python, "study": time_study, "command": time_command, "dashboard": time_dashboard}


@functools.cache
def built(kind, size, scratch):
    """Build the study with the checkout's own code, so that it is stored in that checkout's format."""
    folder = scratch / f"{kind}-{size}"
    folder.mkdir()
    case = Case(kind, size, folder)
    case.write_config()
    run_command("init", folder / "empty", "--config", case.config)
    shutil.copytree(folder / "empty", case.study)
    study = at.Study.open(case.study)
    study.save(folder / "empty.json")
    case.fill(study)
    run_command("export", case.study, case.table)
    run_command("ask", case.study)  # a trial that a command asked for belongs to no process, so it stays pending
    study.save(case.snapshot)
    return case


@functools.cache
def warm_up(kind, scratch):
    """Load the modules that the calls need, for only a command's time should hold imports."""
    case = built(kind, WARM_UP_SIZE, scratch)
    for call in CALLS.values():
        call(at.load(case.snapshot), case)


def serve(scratch):
    for line in sys.stdin:
        kind, size, way, name = json.loads(line)
        try:
            if way in ("python", "study"):
                warm_up(kind, scratch)
            case = built(kind, size, scratch)
            gc.collect()
            answer = TIMERS[way](case, name)
        except Exception as error:  # an older checkout may lack a call, and the other cells are still wanted
            answer = f"{type(error).__name__}: {error}"
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
