"""The recipes of docs/parallel.md, through scancel, wall times and an empty queue. .ci/slurm runs this beside SLURM."""

import contextlib
import os
import re
import shlex
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from http.client import HTTPConnection
from pathlib import Path

import psutil

import asktell as at

MANUAL = (Path(__file__).parents[1] / "docs" / "parallel.md").read_text(encoding="utf-8")
PATIENCE = 360  # seconds; it only turns a hang into a failure
JOBS, CORES = 3, 2

CONFIG = """
algorithm = "random"
direction = "minimize"
budget = {budget}
seed = 1
parameters.x = {{ low = 0, high = 1 }}
simulator.command = ["python", "-I", "-S", "{{here}}/model.py", "{{id}}", "{{x}}", "{seconds}"]
"""
# On SIGTERM it prints an unfinished number and exits with 0. From the fifth run on it waits while `hold` exists.
MODEL = """
import os, signal, sys, time
here, id, x, seconds = os.path.dirname(sys.argv[0]), int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])

def note(event):
    with open(here + "/events", "a") as file:
        print(event, id, os.environ["SLURM_JOB_ID"], file=file)

def give_up(*_):
    print(-1, flush=True)
    note("signalled")
    os._exit(0)

signal.signal(signal.SIGTERM, give_up)
note("started")
time.sleep(seconds)
while id >= 4 and os.path.exists(here + "/hold"):
    time.sleep(0.1)
print(2 * x)
note("finished")
"""


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=PATIENCE).stdout


def wait_for(condition: Callable[[], object], seconds: float = PATIENCE) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.2)


def jobs(states: str = "pending,running,completing") -> list[str]:
    return output_of("squeue", "--noheader", "--format=%i", f"--states={states}").split()


def from_manual(pattern: str, changes: dict[str, str]) -> str:
    (text,) = re.findall(pattern, MANUAL)
    for old, new in changes.items():
        assert text.count(old) == 1, f"the manual's recipe no longer has {old}"
        text = text.replace(old, new)
    return text


def recipe(changes: dict[str, str] | None = None) -> str:
    sizes = {
        "cores=16": f"cores={CORES}",
        '"32GB"': '"2GB"',
        '"ib0"': '"lo"',
        "maximum_jobs=4": f"maximum_jobs={JOBS}",
        ', "--workers", "64"': f', "--workers", "{JOBS * CORES}"',
    }
    return from_manual(r"(?s)```py\n(.*?)```", sizes | (changes or {}))


def write_study(budget: int, seconds: float) -> None:
    Path("study.toml").write_text(CONFIG.format(budget=budget, seconds=seconds), encoding="utf-8")
    Path("model.py").write_text(MODEL, encoding="utf-8")
    Path("events").touch()


def events(kind: str | None = None) -> list[list[str]]:
    """Each is a kind, a trial and a job."""
    found = map(str.split, Path("events").read_text(encoding="utf-8").splitlines())
    return [event for event in found if kind in (None, event[0])]


def held() -> set[str]:
    """The jobs of which every core runs a trial that waits for `hold` to go."""
    counts = Counter(job for _, id, job in events("started") if int(id) >= 4)
    return {job for job, count in counts.items() if count >= CORES} - {job for *_, job in events("signalled")}


def said() -> str:
    return " ".join(Path("recipe.out").read_text(encoding="utf-8").split())


@contextlib.contextmanager
def running(code: str) -> Iterator[None]:
    """The recipe runs during the block, and must then end well."""
    Path("recipe.py").write_text(code, encoding="utf-8")
    with Path("recipe.out").open("wb") as out:
        process = subprocess.Popen([sys.executable, "recipe.py"], stdout=out, stderr=out)
    try:
        yield
        assert process.wait(PATIENCE) == 0
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
                each.kill()


def simulators() -> list[psutil.Process]:
    model = str(Path("model.py").absolute())
    return [each for each in psutil.process_iter(["cmdline"]) if model in (each.info["cmdline"] or [])]


def check_values() -> None:
    for trial in at.Study.open("STUDY").trials:
        assert trial.state == "pending" or trial.value == 2 * float(trial.params["x"]), trial


def check_end() -> None:
    study = at.Study.open("STUDY")
    states = [trial.state for trial in study.trials]
    assert states == ["complete"] * (study.settings.budget or 0), states
    check_values()
    wait_for(lambda: not jobs(), 60)
    assert not simulators(), simulators()
    print(
        f"{len(states)} true values from {len(events('started'))} runs, of which {len(events('signalled'))} were "
        f"signalled, in {len({job for *_, job in events()})} jobs, at most {most_jobs_at_once()} at once."
    )


def most_jobs_at_once() -> int:
    under_way: Counter[str] = Counter()
    most = 0
    for kind, _, job in events():
        under_way[job] += 1 if kind == "started" else -1
        most = max(most, len(+under_way))
    return most


def cancelled_workers() -> None:
    """One job, and then three times all of them, under the same trials: none may be blamed for that."""
    write_study(budget=16, seconds=3)
    Path("hold").touch()
    with running(recipe()):
        for count in (1, JOBS, JOBS, JOBS):
            wait_for(lambda: len(held()) == JOBS)
            output_of("scancel", *(cancelled := sorted(held())[:count]))
            wait_for(lambda: not {*cancelled} & {*jobs(), *held()})
        Path("hold").unlink()
    assert len(events("signalled")) >= (1 + 3 * JOBS) * CORES
    check_end()


def cancelled_runner() -> None:
    write_study(budget=12, seconds=0.5)
    Path("hold").touch()
    sizes = {"--cpus-per-task 16": f"--cpus-per-task {CORES}", "--workers 16": f"--workers {CORES}"}
    submit = shlex.split(from_manual(r"\$ (sbatch .*)", sizes))
    for _ in range(3):
        output_of(*submit)
        wait_for(held)
        output_of("scancel", job := held().pop())
        wait_for(lambda: not jobs())
        assert not simulators() and at.Study.open("STUDY").status().complete == 4
        assert "Resume" in Path(f"slurm-{job}.out").read_text(encoding="utf-8"), "it had no time to stop in good order"
        check_values()
    assert len(events("signalled")) == 3 * CORES
    Path("hold").unlink()
    output_of(submit[0], "--wait", *submit[1:])
    check_end()


def outlive(times: dict[str, str], budget: int) -> None:
    write_study(budget, seconds=8)
    with running(recipe({'"08:00:00"': '"00:01:00"'} | times)):
        pass
    check_end()
    assert len({job for *_, job in events("finished")}) > JOBS, "no job was replaced"
    assert events("signalled"), "no run was under way when its job ended"


def lifetime() -> None:
    """The workers leave before their wall time, as the recipe has it."""
    outlive({'"470m"': '"35s"', '"5m"': '"5s"'}, budget=54)


def wall_time() -> None:
    """SLURM ends the workers, whose lifetime is too long. It looks at wall times twice a minute."""
    before = jobs("timeout")
    outlive({}, budget=78)
    assert set(jobs("timeout")) - set(before), "no job reached its wall time"


def growth() -> None:
    """Without --workers, only the spare trial makes the cluster grow."""
    write_study(budget=12, seconds=1)
    Path("hold").touch()
    with running(recipe({', "--workers", "64"': ""})):
        wait_for(lambda: len(held()) == JOBS)
        Path("hold").unlink()
    assert most_jobs_at_once() == JOBS
    check_end()


def no_workers() -> None:
    write_study(budget=4, seconds=0)
    output_of("scontrol", "update", "PartitionName=compute", "State=DOWN")
    with running(recipe()):
        wait_for(lambda: jobs("pending") and "has no workers. Waiting for one" in said())
        assert not events()
        output_of("scontrol", "update", "PartitionName=compute", "State=UP")
    check_end()


def closed_ports() -> None:
    """The scheduler, the workers and their nannies have one address each, and give a stranger nothing."""
    write_study(budget=12, seconds=0)
    Path("hold").touch()
    with running(recipe()):
        wait_for(lambda: len(held()) == JOBS)
        listening = [each for each in psutil.net_connections("tcp") if each.status == psutil.CONN_LISTEN]
        ours = [each.laddr for each in listening if not psutil.Process(each.pid).name().startswith("slurm")]
        assert {address.ip for address in ours} == {"127.0.0.1"}, ours
        answers = Counter(answer_at(address.port) for address in ours)
        assert answers == {"no certificate": 1 + 2 * JOBS, "no page": 1 + JOBS}, answers
        Path("hold").unlink()
    check_end()


def answer_at(port: int) -> str:
    """What a client without the certificate gets from a port of this check's cluster."""
    with contextlib.suppress(OSError), contextlib.closing(HTTPConnection("127.0.0.1", port, timeout=10)) as http:
        http.request("GET", "/health")
        return "no page" if http.getresponse().status == 404 else "a page"
    context = ssl.create_default_context(cafile=Path(os.environ["DASK_CONFIG"], "cert.pem"))
    context.check_hostname = False
    with context.wrap_socket(socket.create_connection(("127.0.0.1", port), timeout=10)) as connection:
        with contextlib.suppress(ssl.SSLError, ConnectionError):
            if connection.recv(1):  # Dask greets whomever it accepts
                return "a greeting"
        return "no certificate"


def make_certificate() -> None:
    """As the manual does, with this check's folder for a home."""
    script = from_manual(r"(?s)```bash\n(.*?)```", {})
    subprocess.run(
        ["bash", "-e", "-c", script], env=os.environ | {"HOME": str(Path.cwd())}, check=True, stderr=subprocess.DEVNULL
    )
    os.environ["DASK_CONFIG"] = str(Path("dask-tls").absolute())


CHECKS = {
    each.__name__: each
    for each in (no_workers, closed_ports, growth, cancelled_workers, cancelled_runner, lifetime, wall_time)
}


def run(check: Callable[[], None]) -> None:
    began = time.monotonic()
    try:
        make_certificate()
        check()
    except BaseException:
        for log in sorted(Path().glob("*.out")):
            print(f"-- {log}", *log.read_text(encoding="utf-8").splitlines()[-25:], sep="\n")
        raise
    finally:
        output_of("scancel", "--partition=compute")
        output_of("scontrol", "update", "PartitionName=compute", "State=UP")
    print(f"Passed in {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print(*CHECKS)
    elif sys.argv[1] not in CHECKS:
        sys.exit(f"There is no check {sys.argv[1]}. Give any of {', '.join(CHECKS)}.")
    else:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, contextlib.chdir(scratch):
            run(CHECKS[sys.argv[1]])
