"""What a notebook shows, partly in a real kernel."""

import copy
import json
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import pytest
from cli_kit import not_on_windows, optimizer, wait_for
from goal_kit import driven, fitting, noisy_decay, noisy_trade, trading
from jupyter_client.manager import start_new_kernel
from nbclient import NotebookClient
from picture_kit import CASES, HOSTILE_AS_TEXT, hostile, small_run

import asktell as at

EXAMPLE = Path(__file__).parents[2] / "examples/notebook.ipynb"
SLOW = """
import pathlib, time
import asktell as at

finished = []

def simulate(params, seed):
    if len(finished) == 5 and not pathlib.Path("stuck").exists():
        pathlib.Path("stuck").touch()
        time.sleep(600)
    finished.append(params["x"])
    return params["x"]

search = at.create("random", at.Space({"x": at.Real(0, 1)}), direction="minimize", budget=9, seed=1)
"""


class Shown(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += f"{data}|"


def test_users_text_is_escaped(tmp_path):
    run = hostile()
    named = optimizer(space=run.space, objective=run.settings.objective, noise=0)
    named.tell(named.ask(1)[0], 1.0)
    for thing in (run, run.best(), run.history[-1], copy.copy(run.best()), at.Study.create(tmp_path / "a&lt", named)):
        shown = Shown(thing)
        assert HOSTILE_AS_TEXT in shown.text
        assert shown.tags <= {"div", "p", "b", "table", "thead", "tbody", "tr", "th", "td"}
    assert "Study a&lt" in shown.text


def test_each_kind_of_answer_says_what_matters_of_it():
    usual, front = CASES["usual"](), driven(trading(), noisy_trade, until=10)
    assert re.search(r"best cost\|500\.\d+ \(95 % interval .*\|reorder\|740\|.*\|policy\|fifo\|", Shown(usual).text)
    assert "57 complete, 3 failed" in Shown(usual).text
    assert "No result" in Shown(CASES["no-trials"]()).text
    assert "41 %" in Shown(CASES["infeasible"]().best()).text
    assert re.search(r"knee\|.*\|cost\|.*\|service\|", Shown(front.best()).text)
    assert "the data allow" in Shown(driven(fitting(), noisy_decay, until=10).best()).text
    assert "chance to be the best" in Shown(small_run("random", 10).ranking()[0]).text


@pytest.fixture
def kernel_name(tmp_path, monkeypatch):
    """Of this very Python, with none of the user's settings."""
    (folder := tmp_path / "jupyter/kernels/ours").mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (folder / "kernel.json").write_text(json.dumps({"argv": argv, "display_name": "ours", "language": "python"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    return "ours"


def test_the_example_runs_in_a_kernel_and_shows_each_thing_once(tmp_path, kernel_name):
    notebook = nbformat.read(EXAMPLE, 4)
    NotebookClient(notebook, kernel_name=kernel_name, resources={"metadata": {"path": tmp_path}}).execute()
    cells = [[output["data"] for output in cell.outputs] for cell in notebook.cells if cell.cell_type == "code"]
    _, (bar, best), (study,), (convergence,), (slices,), (table,), (second_bar, _) = cells
    assert '<progress value="50" max="50"' in bar["text/html"] and "60/70 runs" in second_bar["text/plain"]
    assert ">baseline<" in best["text/html"] and "Study help-desk" in study["text/html"]
    assert "image/png" in convergence and "image/png" in slices and "<th>staff</th>" in table["text/html"]


@not_on_windows("a kernel's interrupt does not end a sleep there")
def test_interrupting_the_kernel_keeps_every_result(tmp_path, kernel_name):
    manager, client = start_new_kernel(kernel_name=kernel_name, cwd=tmp_path)

    def run(code):
        return client.execute(code, reply=True, timeout=60)["content"]

    try:
        run(SLOW)
        client.execute("at.optimize(simulate, search)", stop_on_error=False)
        wait_for((tmp_path / "stuck").exists)
        manager.interrupt_kernel()
        assert client.get_shell_msg(timeout=60)["content"]["ename"] == "KeyboardInterrupt"
        assert run("assert [t.value for t in search.trials if t.value is not None] == finished")["status"] == "ok"
        run("at.optimize(simulate, search)")
        assert run("assert [t.value for t in search.trials] == finished and len(finished) == 9")["status"] == "ok"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
