"""Optimize noisy, expensive simulators with ask() and tell().

Names load on first use, so that a command which only records a result starts fast.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from asktell.algorithms.annealing_gass import AnnealingGASS as AnnealingGASS
    from asktell.algorithms.auto import Auto as Auto
    from asktell.algorithms.cross_entropy import CrossEntropy as CrossEntropy
    from asktell.algorithms.discrete_gass import DiscreteGASS as DiscreteGASS
    from asktell.algorithms.gass import GASS as GASS
    from asktell.algorithms.gass import GASSAvg as GASSAvg
    from asktell.algorithms.gass_2t import GASS2T as GASS2T
    from asktell.algorithms.gp_bucb import GPBUCB as GPBUCB
    from asktell.algorithms.gp_ucb_pe import GPUCBPE as GPUCBPE
    from asktell.algorithms.gps import GPS as GPS
    from asktell.algorithms.gps_c import GPSC as GPSC
    from asktell.algorithms.random_search import RandomSearch as RandomSearch
    from asktell.algorithms.registry import create as create
    from asktell.algorithms.registry import from_json as from_json
    from asktell.algorithms.registry import load as load
    from asktell.algorithms.sa import SA as SA
    from asktell.algorithms.sawgp import SAwGP as SAwGP
    from asktell.algorithms.sawgp import SAwGPSimple as SAwGPSimple
    from asktell.algorithms.spsa import SPSA as SPSA
    from asktell.core.optimizer import Optimizer as Optimizer
    from asktell.core.progress import Best as Best
    from asktell.core.progress import Progress as Progress
    from asktell.core.progress import Status as Status
    from asktell.core.stopping import Stop as Stop
    from asktell.core.trials import Batch as Batch
    from asktell.core.trials import Trial as Trial
    from asktell.errors import AskTellError as AskTellError
    from asktell.errors import ConflictError as ConflictError
    from asktell.errors import PendingError as PendingError
    from asktell.runner import optimize as optimize
    from asktell.space import Choice as Choice
    from asktell.space import Integer as Integer
    from asktell.space import Real as Real
    from asktell.space import Space as Space
    from asktell.study import Study as Study

__version__ = "1.0.0"

_NAMES = {
    "algorithms.annealing_gass": ["AnnealingGASS"],
    "algorithms.auto": ["Auto"],
    "algorithms.cross_entropy": ["CrossEntropy"],
    "algorithms.discrete_gass": ["DiscreteGASS"],
    "algorithms.gass": ["GASS", "GASSAvg"],
    "algorithms.gass_2t": ["GASS2T"],
    "algorithms.gp_bucb": ["GPBUCB"],
    "algorithms.gp_ucb_pe": ["GPUCBPE"],
    "algorithms.gps": ["GPS"],
    "algorithms.gps_c": ["GPSC"],
    "algorithms.random_search": ["RandomSearch"],
    "algorithms.sa": ["SA"],
    "algorithms.sawgp": ["SAwGP", "SAwGPSimple"],
    "algorithms.spsa": ["SPSA"],
    "algorithms.registry": ["create", "from_json", "load"],
    "core.optimizer": ["Optimizer"],
    "core.progress": ["Best", "Progress", "Status"],
    "core.stopping": ["Stop"],
    "core.trials": ["Batch", "Trial"],
    "errors": ["AskTellError", "ConflictError", "PendingError"],
    "runner": ["optimize"],
    "space": ["Choice", "Integer", "Real", "Space"],
    "study": ["Study"],
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names}
__all__ = sorted(_MODULES)

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "problems":
            return importlib.import_module("asktell.problems")
        if name not in _MODULES:
            raise AttributeError(f"module 'asktell' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(f"asktell.{_MODULES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "problems"]
