"""The manual's code runs as written, and its links lead somewhere."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import docs_runner
import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ALL_PAGES = [*PAGES, *sorted(ROOT.glob("examples/**/*.md")), *sorted(ROOT.glob("benchmarks/**/*.md"))]


def name_of(page):
    return str(page.relative_to(ROOT))


def languages_of(page):
    """The README's shell commands install the project and run these very tests."""
    return ["python"] if page.name == "README.md" else ["python", "sh"]


def has_code(page):
    return any(language in languages_of(page) for language, *_ in docs_runner.blocks(page))


def run_page(page, folder):
    """The exit code and all that was printed. Nothing that the page started outlives it."""
    (empty := folder / "empty").mkdir()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [sys.executable, docs_runner.__file__, page, *languages_of(page)]
    with (folder / "log").open("wb") as log:
        streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
        process = subprocess.Popen(command, cwd=empty, env=environment, start_new_session=True, **streams)
    try:
        return process.wait(600), (folder / "log").read_text(errors="replace")
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", list(filter(has_code, PAGES)), ids=name_of)
def test_the_code_runs(page, tmp_path):
    code, printed = run_page(page, tmp_path)
    assert code == 0, printed[-5000:]
    if absent := docs_runner.absent_tools(page.read_text(encoding="utf-8")):
        pytest.skip(f"the rest ran, but some blocks need {', '.join(absent)}")


@pytest.mark.parametrize(("language", "last"), [("python", "assert not x"), ("sh", "false; true")])
def test_blocks_share_their_state_and_a_failure_is_noticed(language, last, tmp_path):
    fences = [('text title="a.txt"', "shared"), ("python", "x = open('a.txt').read()"), ("sh", "x=$(cat a.txt)")]
    fences += [("text", "never run"), ("python", "print(x, flush=True)"), ("sh", "echo $x"), (language, last)]
    (tmp_path / "page.md").write_text("".join(f"```{info}\n{text}\n```\n" for info, text in fences))
    code, printed = run_page(tmp_path / "page.md", tmp_path)
    assert (code, printed.split()[:2]) == (1, ["shared", "shared"])


def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors_of(page):
    tokens = tokens_of(page)
    headings = [tokens[index + 1].content for index, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", ALL_PAGES, ids=name_of)
def test_relative_links_lead_somewhere(page):
    inline = [child for token in tokens_of(page) for child in token.children or ()]
    broken = []
    for link in filter(None, (child.attrGet("href") or child.attrGet("src") for child in inline)):
        scheme, _, path, _, anchor = urlsplit(unquote(link))
        target = page.parent / path if path else page
        if not scheme and not (target.exists() and (not anchor or anchor in anchors_of(target))):
            broken.append(link)
    assert broken == []
