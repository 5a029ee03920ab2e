"""The optimizers of the built-in algorithms, such as `at.GPSC`. An algorithm is imported when it is first used."""

from __future__ import annotations

import importlib
from typing import Any, ClassVar

from asktell.core.optimizer import Optimizer
from asktell.core.settings import Settings


class _Namesake:
    """The class in a module that has the same name as the optimizer's, unless another is given."""

    def __init__(self, module: str, class_name: str = "") -> None:
        self.module, self.class_name = f"asktell.algorithms.{module}", class_name

    def __set_name__(self, owner: type, name: str) -> None:
        self.class_name = self.class_name or owner.__name__

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(importlib.import_module(self.module), self.class_name)


class Modelling(Optimizer[Any, Any]):
    """An optimizer with the Gaussian processes that estimate other outputs, the ranking and the regret."""

    _analysis_type: ClassVar[Any] = _Namesake("analysis.analysis", "ModelAnalysis")


class BuiltIn(Modelling):
    algorithm_type: ClassVar[Any]
    spaces: ClassVar[str]  # what it can search; the docstring says when to choose it


class Auto(BuiltIn):
    """The default: the best answer for a budget of runs."""

    name, spaces, algorithm_type = "auto", "any", _Namesake("auto.algorithm")
    _for_objectives = _Namesake("auto.strategies.front.strategy", "AutoTradeOff")
    _for_fit = _Namesake("auto.strategies.fit.strategy", "AutoCalibration")

    def _algorithm_type_for(self, settings: Settings) -> Any:
        return self._for_objectives if settings.objectives else self._for_fit if settings.fit else self.algorithm_type


class Select(BuiltIn):
    """The best of up to 10,000 designs, with a guarantee."""

    name, spaces, algorithm_type = "select", "finite", _Namesake("selection.algorithm")


class GPSC(BuiltIn):
    """Global search with a convergence proof, in a few dimensions."""

    name, spaces, algorithm_type = "gps-c", "any", _Namesake("bayesian.gps_c")


class GPS(BuiltIn):
    """Huge lattices, with runs cheap enough to replicate."""

    name, spaces, algorithm_type = "gps", "integer, stepped", _Namesake("bayesian.gps")


class GPUCBPE(BuiltIn):
    """Batches of parallel runs."""

    name, spaces, algorithm_type = "gp-ucb-pe", "any", _Namesake("bayesian.gp_ucb_pe")


class GPBUCB(BuiltIn):
    """Batches; the competitor of gp-ucb-pe."""

    name, spaces, algorithm_type = "gp-bucb", "any", _Namesake("bayesian.gp_bucb")


class SA(BuiltIn):
    """Local refinement, or a simulator that gives gradients."""

    name, spaces, algorithm_type = "sa", "real", _Namesake("approximation.sa")


class SPSA(BuiltIn):
    """Local refinement of many parameters, at two runs a step."""

    name, spaces, algorithm_type = "spsa", "real", _Namesake("approximation.spsa")


class SAwGP(BuiltIn):
    """sa, sped up by a surrogate of its own results."""

    name, spaces, algorithm_type = "sawgp", "real", _Namesake("approximation.sawgp")


class SAwGPSimple(BuiltIn):
    """sawgp without its extra sampling step."""

    name, spaces, algorithm_type = "sawgp-simple", "real", _Namesake("approximation.sawgp")


class GASS(BuiltIn):
    """Up to hundreds of parameters, with very many cheap runs."""

    name, spaces, algorithm_type = "gass", "real", _Namesake("population.gass")


class GASSAvg(BuiltIn):
    """gass with averaging, for a steadier path."""

    name, spaces, algorithm_type = "gass-avg", "real", _Namesake("population.gass")


class GASS2T(BuiltIn):
    """gass under noise, with small populations."""

    name, spaces, algorithm_type = "gass-2t", "real", _Namesake("population.gass_2t")


class DiscreteGASS(BuiltIn):
    """Many integers or choices, with cheap runs."""

    name, spaces, algorithm_type = "discrete-gass", "discrete", _Namesake("population.discrete_gass")


class AnnealingGASS(BuiltIn):
    """Annealing that sets its own temperature."""

    name, spaces, algorithm_type = "annealing-gass", "discrete", _Namesake("population.annealing_gass")


class CrossEntropy(BuiltIn):
    """The cross-entropy baseline of gass."""

    name, spaces, algorithm_type = "ce", "real", _Namesake("population.cross_entropy")


class RandomSearch(BuiltIn):
    """The baseline, or an even sample of the space."""

    name, spaces, algorithm_type = "random", "any", _Namesake("random_search")
