"""A real run whose trials end when the test says so."""

from contextlib import contextmanager

from cli_kit import ASKTELL, started, wait_for, write_config

from asktell.study.runners import Runners

HELD = """
    with open(here + "/calls", "a") as calls:
        calls.write(args[2] + "\\n")
    print("step 1 of trial", args[2], flush=True)
    print("\\x1b]0;title\\x07\\x1b[2J[red]markup[/]", file=sys.stderr, flush=True)
    with open(f"{here}/pid-{args[2]}", "w") as file:
        file.write(str(os.getpid()))
    while not any(os.path.exists(f"{here}/go-{name}") for name in (args[2], "all")):
        time.sleep(0.02)
    print(args[0])
"""


class Held:
    def __init__(self, folder, process):
        self.folder, self.study, self.process = folder, folder / "study", process

    def finish(self, *ids):
        for id in ids:
            (self.folder / f"go-{id}").touch()

    @property
    def calls(self):
        return sorted(map(int, (self.folder / "calls").read_text().split()))

    def pid(self, id):
        path = self.folder / f"pid-{id}"
        return wait_for(lambda: path.exists() and path.read_text())

    def is_running(self, *ids):
        """As the runner itself tells its viewers."""
        return [set(runner.status.starts) for runner in Runners(self.study).alive()] == [set(ids)]

    def exit_code(self):
        return self.process.wait(60)


@contextmanager
def held(folder, *options, budget=6, model=HELD):
    config = write_config(folder, model, top=f"budget = {budget}")
    with started(*ASKTELL, "run", folder / "study", "--config", config, *(options or ["--workers", 2])) as process:
        run = Held(folder, process)
        try:
            yield run
        finally:
            run.finish("all")
