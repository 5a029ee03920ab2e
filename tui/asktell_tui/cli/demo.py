"""`asktell demo`: an ordinary study of a bundled program, in a temporary folder."""

from __future__ import annotations

import json
import shutil
import sys
import tempfile
from pathlib import Path

from asktell.study.config import read_config
from asktell_tui.cli.common import say
from asktell_tui.cli.launch import launch
from asktell_tui.cli.viewer import has_terminal
from asktell_tui.typed import typed

_PAUSE = 0.22  # seconds; a run takes next to none, which would be over before anyone could look

_CONFIG = """\
direction = "minimize"
objective = "cost"
budget = 100
confirm = 10
seed = 1

[parameters]
reorder_point = { low = 0, high = 1500 }
order_size = { low = 50, high = 1500 }

[simulator]
command = [%s, "-I", "-S", "{here}/warehouse.py", "{reorder_point}", "{order_size}", "{seed}"]
"""


def run_demo(watch: bool) -> None:
    folder = Path(tempfile.mkdtemp(prefix="asktell-demo-"))
    config, study = folder / "study.toml", folder / "warehouse"
    config.write_text(_CONFIG % json.dumps(sys.executable, ensure_ascii=False), encoding="utf-8")
    shutil.copy(Path(__file__).with_name("warehouse.py"), folder)
    say("When should a warehouse reorder, and how much? Each run simulates a year of random demand and delays.")
    launch(study, read_config(config), watch=watch and has_terminal(), pause=_PAUSE)
    say(f"\nLook around with: {typed('watch', study)}\nFor a simulator of your own, start from {config}")
