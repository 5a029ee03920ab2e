"""Regenerate docs/figures/dashboard*.png: the dashboard, in the middle of the demo's search.

python benchmarks/screenshot.py

It needs Chromium on the PATH, and the DejaVu fonts.
"""

import asyncio
import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import FIGURES
from PIL import Image

import asktell as at
from asktell_tui.cli.warehouse import daily_cost
from asktell_tui.dashboard.app import Dashboard

SIZE = 124, 38
RUNS, BUDGET, WORKERS = 120, 160, 4
SOLVER = """
import random, sys, time
id, speed, valve = map(float, sys.argv[1:])
for step in range(1, 999 if id == 7 else random.randint(15, 30)):
    print(f"step {step:3}  residual {random.uniform(1, 2) * max(0.6**step, 0.003 * (id == 7)):.3e}")
    time.sleep(0.25)
print((speed / 1000 - 1.5) ** 2 + valve)
"""
BROWSER_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --default-background-color=00000000"
)


def search_part_way(folder):
    space = at.Space({"reorder_point": at.Real(0, 1500), "order_size": at.Real(50, 1500)})
    settings = {"direction": "minimize", "objective": "cost", "budget": BUDGET, "stop": at.Stop(delta4=0.1), "seed": 1}
    study = at.Study.create(folder, at.create("auto", space, **settings))
    while len(batch := study.ask(WORKERS)) and len(study.trials) <= RUNS:
        time.sleep(1)  # as the demo does, to stand in for a slow simulator
        study.tell(batch, [daily_cost(**trial.params, seed=trial.seed) for trial in batch])


@contextlib.contextmanager
def running(folder):
    """A real run on 6 workers, one of which is stuck."""
    (solver := folder.with_name("solver.py")).write_text(SOLVER)
    command = json.dumps([sys.executable, "-u", str(solver), "{id}", "{speed}", "{valve}"])
    parameters = "speed = { low = 600, high = 3000 }\nvalve = { low = 0, high = 1 }"
    text = f'direction = "minimize"\nbudget = 200\n[parameters]\n{parameters}\n[simulator]\ncommand = {command}'
    (config := folder.with_name("study.toml")).write_text(text)
    arguments = ["run", folder, "--config", config, "--workers", "6"]
    with subprocess.Popen([sys.executable, "-m", "asktell_tui", *arguments]) as runner:
        time.sleep(30)
        yield folder
        runner.terminate()


async def screens(folder, tabs):
    """Textual's own pictures."""
    app, pictures = Dashboard([folder]), []
    async with app.run_test(size=SIZE) as pilot:
        for tab in tabs:
            await pilot.press(tab)
            await pilot.pause(1)
            while not app.background.idle:
                await pilot.pause(0.1)
            await pilot.pause(0.5)
            pictures.append(app.export_screenshot(title=f"asktell watch {folder.name}"))
        await pilot.press("q")  # or news of the study might come after the screens are gone
    return pictures


def save_as_png(svg, name, browser, scratch):
    """A PNG looks the same everywhere, whereas the SVG would fetch a font that GitHub blocks."""
    width, height = (round(float(size)) for size in re.search(r'viewBox="0 0 (\S+) (\S+)"', svg).groups())
    svg = re.sub(r"@font-face \{.*?\}", "", svg, flags=re.DOTALL).replace("Fira Code", "DejaVu Sans Mono")
    page, shot = scratch / "page.html", scratch / "shot.png"
    page.write_text(f'<meta charset="utf-8"><body style="margin:0;width:{width}px">{svg}', encoding="utf-8")
    flags = [*BROWSER_FLAGS.split(), *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else [])]
    flags += [f"--user-data-dir={scratch / 'profile'}", f"--window-size={width},{height + 200}", f"--screenshot={shot}"]
    subprocess.run([browser, *flags, page.as_uri()], check=True, capture_output=True)
    Image.open(shot).crop((0, 0, width, height)).save(FIGURES / f"{name}.png", optimize=True)


def main(scratch):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        sys.exit("Install Chromium, which turns the screens into pictures.")
    search_part_way(scratch / "warehouse")
    pictures = asyncio.run(screens(scratch / "warehouse", "14"))
    with running(scratch / "pump") as folder:
        pictures += asyncio.run(screens(folder, "w"))
    for svg, name in zip(pictures, ("dashboard", "dashboard-model", "dashboard-workers"), strict=True):
        save_as_png(svg, name, browser, scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
