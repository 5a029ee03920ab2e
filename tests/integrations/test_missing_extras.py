import importlib
import sys

import pytest


@pytest.mark.parametrize(("extra", "package"), [("optuna", "optuna"), ("gest", "gest_api")])
def test_a_missing_package_names_its_install_command(monkeypatch, extra, package):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, f"asktell.integrations.{extra}", raising=False)
    with pytest.raises(ImportError, match=rf'pip install {package.replace("_", "-")}, .* "\.\[{extra}\]"'):
        importlib.import_module(f"asktell.integrations.{extra}")
