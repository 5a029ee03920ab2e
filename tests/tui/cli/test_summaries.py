import numpy as np
from cli_kit import cli, optimizer, strict_json

import asktell as at
from asktell.core.events import Outcomes, Timing, Told
from asktell.study.study import transaction


def test_status_shows_times_retries_retractions_and_kept_points(tmp_path):
    study = at.Study.create(tmp_path / "study", optimizer(max_seed=99))
    study.ask(3)
    with transaction(study) as contents:
        contents.state.commit(
            Told(
                np.array([0]), Outcomes(np.array([False]), {"value": np.array([1.0])}), Timing(1.7e9, 30, "node\x1b[2J")
            )
        )
    study.fail([1, 2])
    study.retract(2)
    study.add({"x": 2, "y": 0}, 0.5, outside="keep")
    text = cli("status", study.folder).stdout
    phrases = ["1 failed, 1 retracted", "asktell retry", "1 result outside", r"30 s on 'node\x1b[2J'", "1 to 99"]
    assert [phrase for phrase in phrases if phrase not in text] == []
    fields = strict_json(cli("status", study.folder, "--json").stdout)
    assert fields.items() >= {"complete": 2, "retracted": 1, "outside": 1, "max_seed": 99}.items()
    study.retry()
    text = cli("status", study.folder).stdout
    assert "trial 1 will be offered again" in text and "asktell retry" not in text


def test_columns_line_up_after_wide_and_combining_characters(tmp_path):
    space = at.Space({name: at.Real(0, 1) for name in ("温度計", "abcde", "e\u0301")})
    at.Study.create(tmp_path, optimizer(space=space)).add(dict.fromkeys(space.names, 0.5), 1.0)
    lines = cli("best", tmp_path).stdout.splitlines()
    assert [line.strip() for line in lines[-3:]] == ["温度計  0.5", "abcde   0.5", "e\u0301       0.5"]
