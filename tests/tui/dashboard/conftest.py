import pytest


@pytest.fixture(autouse=True)
def _usual_terminal(monkeypatch):
    for name in ("NO_COLOR", "COLORFGBG"):
        monkeypatch.delenv(name, raising=False)
