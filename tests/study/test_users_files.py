"""A study may share its folder with a user's files, and never deletes or replaces one."""

import shutil

import pytest
from cli_kit import cli, optimizer, states, write_config

import asktell as at
from asktell.study import Reader

THEIRS = ["runs/0/run.log", "runs/0/thesis.txt", "runs/1/run.log", "runs/1.asktell/a", "runs/2", "runners/team.json"]


@pytest.fixture
def folder(tmp_path):
    for name in THEIRS:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("mine")
    yield tmp_path
    assert {(tmp_path / name).read_text() for name in THEIRS} == {"mine"}


def test_a_programs_runs_and_their_clean_up_go_around_them(folder):
    config = write_config(folder, "print(-int(args[2]))", simulator="keep = 'best'\ncopy = ['.']")
    cli("run", folder, "--config", config)
    shutil.copytree(folder / "runs/3", folder / "runs/0.saved")
    cli("update", folder, "--budget", 5)
    cli("run", folder)
    assert states(folder) == ["complete"] * 5
    assert sorted(path.name for path in (folder / "runs").iterdir()) == ["0", "0.saved", "1", "1.asktell", "2", "4"]


def test_a_functions_log_goes_beside_them(folder):
    at.optimize(lambda params, seed: print("ours") or 1, at.Study.create(folder, optimizer(budget=3)))
    assert [Reader(folder).log_path(id).read_text() for id in range(3)] == ["ours\n"] * 3


@pytest.mark.parametrize("name", ["paused", "index.bin", "journal.lock"])
def test_a_study_does_not_start_where_it_needs_the_name_of_a_users_file(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert name in cli("init", tmp_path, "--config", write_config(tmp_path), code=2).stderr
    assert (tmp_path / name).read_text() == "mine" and not (tmp_path / "journal.jsonl").exists()
