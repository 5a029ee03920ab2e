"""The hook by which a notebook shows an answer, an optimizer or a study.

Those lie below the code that draws them, so the package's `__init__` sets the hook.
"""

from collections.abc import Callable
from typing import Any

html_of: Callable[[Any], str]
