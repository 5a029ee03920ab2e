"""Optimize noisy, expensive simulators with ask() and tell().

Names load on first use, so that a command which only records a result starts fast. `__init__.pyi` lists them.
"""

import lazy_loader

__version__ = "1.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name not in ("problems", "testing")]  # modules, which `import *` must not load
