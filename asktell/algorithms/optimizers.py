"""The optimizers of the built-in algorithms, such as `at.GPSC`. An algorithm is imported when it is first used."""

from __future__ import annotations

import importlib
from typing import Any, ClassVar

from asktell.optimizer import Optimizer


class _Namesake:
    """The class in a module of this package that has the same name as the optimizer's."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = owner.__name__

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(importlib.import_module(f"asktell.algorithms.{self._module}"), self._name)


class BuiltIn(Optimizer[Any, Any]):
    algorithm_type: ClassVar[Any]
    spaces: ClassVar[str]  # what it can search; the docstring says when to choose it


class Auto(BuiltIn):
    """The default: the best answer for a budget of runs."""

    name = "auto"
    spaces = "any"
    algorithm_type = _Namesake("auto.algorithm")


class Select(BuiltIn):
    """The best of up to 10,000 designs, with a guarantee."""

    name = "select"
    spaces = "finite"
    algorithm_type = _Namesake("selection.algorithm")


class GPSC(BuiltIn):
    """Global search with a convergence proof, in a few dimensions."""

    name = "gps-c"
    spaces = "any"
    algorithm_type = _Namesake("bayesian.gps_c")


class GPS(BuiltIn):
    """Huge lattices, with runs cheap enough to replicate."""

    name = "gps"
    spaces = "integer, stepped"
    algorithm_type = _Namesake("bayesian.gps")


class GPUCBPE(BuiltIn):
    """Batches of parallel runs."""

    name = "gp-ucb-pe"
    spaces = "any"
    algorithm_type = _Namesake("bayesian.gp_ucb_pe")


class GPBUCB(BuiltIn):
    """Batches; the competitor of gp-ucb-pe."""

    name = "gp-bucb"
    spaces = "any"
    algorithm_type = _Namesake("bayesian.gp_bucb")


class SA(BuiltIn):
    """Local refinement, or a simulator that gives gradients."""

    name = "sa"
    spaces = "real"
    algorithm_type = _Namesake("approximation.sa")


class SPSA(BuiltIn):
    """Local refinement of many parameters, at two runs a step."""

    name = "spsa"
    spaces = "real"
    algorithm_type = _Namesake("approximation.spsa")


class SAwGP(BuiltIn):
    """sa, sped up by a surrogate of its own results."""

    name = "sawgp"
    spaces = "real"
    algorithm_type = _Namesake("approximation.sawgp")


class SAwGPSimple(BuiltIn):
    """sawgp without its extra sampling step."""

    name = "sawgp-simple"
    spaces = "real"
    algorithm_type = _Namesake("approximation.sawgp")


class GASS(BuiltIn):
    """It suits up to hundreds of parameters, with very many cheap runs."""

    name = "gass"
    spaces = "real"
    algorithm_type = _Namesake("population.gass")


class GASSAvg(BuiltIn):
    """gass with averaging, for a steadier path."""

    name = "gass-avg"
    spaces = "real"
    algorithm_type = _Namesake("population.gass")


class GASS2T(BuiltIn):
    """gass under noise, with small populations."""

    name = "gass-2t"
    spaces = "real"
    algorithm_type = _Namesake("population.gass_2t")


class DiscreteGASS(BuiltIn):
    """Many integers or choices, with cheap runs."""

    name = "discrete-gass"
    spaces = "discrete"
    algorithm_type = _Namesake("population.discrete_gass")


class AnnealingGASS(BuiltIn):
    """Annealing that sets its own temperature."""

    name = "annealing-gass"
    spaces = "discrete"
    algorithm_type = _Namesake("population.annealing_gass")


class CrossEntropy(BuiltIn):
    """The cross-entropy baseline of gass."""

    name = "ce"
    spaces = "real"
    algorithm_type = _Namesake("population.cross_entropy")


class RandomSearch(BuiltIn):
    """The baseline, or an even sample of the space."""

    name = "random"
    spaces = "any"
    algorithm_type = _Namesake("random_search")
