"""Run the code blocks of one Markdown page in the current folder: `python docs_runner.py PAGE [LANGUAGE ...]`.

Python blocks share one namespace and sh blocks one shell, as if a reader typed them in. A block whose fence
reads `title="name"` is written to that file instead. An sh block whose compiler is not installed is passed over.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import types
from pathlib import Path

from markdown_it import MarkdownIt


def absent_tools(text):
    return [tool for tool in re.findall(r"^(cc|gfortran|node) ", text, re.MULTILINE) if not shutil.which(tool)]


def blocks(page):
    """(language, file name or None, line number, text) of each fenced block."""
    for token in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if token.type == "fence":
            title = re.search(r'title="([^"]+)"', token.info)
            yield token.info.partition(" ")[0], title and title[1], token.map[0] + 1, token.content


def run(page, languages):
    main = sys.modules["__main__"] = types.ModuleType("__main__")  # where a process pool looks functions up
    sys.path[0] = str(Path.cwd())
    shell = subprocess.Popen(["bash", "-e"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    for language, title, line, text in blocks(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python" and language in languages:
            exec(compile("\n" * line + text, page, "exec"), vars(main))
        elif language == "sh" and language in languages and not absent_tools(text):
            with tempfile.NamedTemporaryFile("w", encoding="utf-8") as script:
                print(text, file=script, flush=True)
                print(f"source '{script.name}' </dev/null >&2; echo done", file=shell.stdin, flush=True)
                if not shell.stdout.readline():
                    sys.exit(f"The block at {page}:{line} failed.")


if __name__ == "__main__":
    run(Path(sys.argv[1]), sys.argv[2:])
