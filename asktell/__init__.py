"""Optimize noisy, expensive simulators with ask() and tell().

Names load on first use, so that a command which only records a result starts fast. `__init__.pyi` lists them.
"""

import lazy_loader

from asktell.plumbing import display
from asktell.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("problems", "testing")]  # modules, which `import *` must not load


def _html_of(shown: object) -> str:
    from asktell.report.notebook import html_of

    return html_of(shown)


display.html_of = _html_of
