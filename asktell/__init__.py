"""Optimize noisy, expensive simulators with ask() and tell().

Names load on first use, so that a command which only records a result starts fast. `__init__.pyi` lists them.
"""

import lazy_loader

__version__ = "1.0.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("problems")  # a module, which `from asktell import *` must not load
