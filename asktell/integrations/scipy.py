"""A method for SciPy: `scipy.optimize.minimize(f, x0, bounds=..., method=asktell_method)`."""

from __future__ import annotations

import difflib
import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.optimize
from msgspec.structs import replace
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, OptimizeWarning
from scipy.sparse import csr_array

from asktell.algorithms.registry import ALGORITHMS, create, optimizer_class
from asktell.arrays import Floats
from asktell.core.settings import KEYWORDS
from asktell.core.stopping import Stop
from asktell.errors import AskTellError, brief, listed
from asktell.goals.keywords import states_goal
from asktell.optimizer import Optimizer
from asktell.space import Integer, Parameter, Real, Space
from asktell.space.parameters import finite_number

_USUAL_BUDGET = 100
_OWN_OPTIONS = ("algorithm", "disp", "integrality", "maxfev", "maxiter")
_SLIP = 0.75  # the likeness of "sede" to "seed"; "maxfun", an option of other methods, is less like "maxfev"


def asktell_method(
    fun: Callable[..., Any],
    x0: Floats,
    args: tuple[Any, ...] = (),
    *,
    jac: Callable[..., Any] | None = None,
    hess: object = None,
    hessp: object = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    disp: bool | None = False,
    maxfev: float | None = _USUAL_BUDGET,
    maxiter: float | None = math.inf,
    integrality: Any = False,
    algorithm: str = "auto",
    **settings: Any,
) -> OptimizeResult:
    """Minimize a noisy function within finite bounds and linear constraints.

    Args:
        fun, args, jac, callback, disp: as for `scipy.optimize.minimize`.
        x0: the first point to evaluate, if it is feasible.
        hess, hessp: not used.
        bounds: finite ones, for every entry of x.
        constraints: a `LinearConstraint`, or a list of them.
        tol: stop when Δ₄ falls to it.
        maxfev: another name for `budget`. Where both are given, the smaller holds.
        maxiter: the most batches.
        integrality: which entries of x are whole numbers.
        algorithm: its name.
        **settings: keywords of `create`, but for those that say what to seek, and `start`.

    Returns:
        SciPy's result. Its `x` and `fun` are the noise-aware answer, `failure_chance` is the chance that `fun`
        gives no finite number there, and its `optimizer` has the rest.

    Raises:
        AskTellError: a bound is missing, a constraint is not linear, an option is misspelt or asks for what
            `minimize` cannot do, or `create` refuses.
    """
    settings = _for_create(settings, algorithm)
    maxiter = math.inf if maxiter in (None, math.inf) else finite_number(maxiter, "maxiter")
    if maxfev is None and maxiter == math.inf and tol is None and "stop" not in settings:  # it would never end
        maxfev = _USUAL_BUDGET
    x0 = np.atleast_1d(x0).astype(float)
    space = Space(dict(_parameters(bounds, integrality, len(x0))), _relations(constraints, len(x0)))
    start = space.params(x0) if space.contains(x0[None])[0] else None
    settings |= {"budget": _budget(settings, maxfev), "stop": _stop(settings.get("stop", Stop()), tol)}
    optimizer = create(algorithm, space, **(settings | {"direction": "minimize", "start": start}))

    batches, interrupted = 0, False
    while not (optimizer.done or interrupted or batches >= maxiter):
        batch = optimizer.ask()
        for id, x in zip(batch.ids, batch.x, strict=True):
            value = np.squeeze(fun(x.copy(), *args))
            optimizer.tell(id, value, gradient=None if jac is None else np.atleast_1d(jac(x.copy(), *args)))
        batches += bool(batch)
        if callback is not None and batch:
            interrupted = _halts(callback, _result(optimizer, x0, batches))

    result = _result(optimizer, x0, batches)
    reason = optimizer.status().stop_reason
    if interrupted:  # as SciPy's own methods report it
        result.update(success=False, status=99, message="`callback` raised `StopIteration`.")
    elif math.isnan(result.fun):
        result.update(success=False, status=1, message="No evaluation gave a finite number.")
    else:
        result.update(success=True, status=0, message=f"Stopped: {reason or 'maxiter'}.")
    if (best := optimizer.best()) is not None:
        result.failure_chance = best.failure_chance
    if disp:
        print(result.message, best)
    return result


def _for_create(given: dict[str, Any], algorithm: str) -> dict[str, Any]:
    """SciPy passes its own keywords mixed with the user's options, and a method must accept any that it adds."""
    known = {*KEYWORDS, *_options_of(algorithm)}
    from_scipy = inspect.signature(scipy.optimize.minimize).parameters
    # None asks for the default. A budget of None is no limit, as it is for `create`.
    given = {name: value for name, value in given.items() if value is not None or name == "budget"}
    _check_only_minimizes(given, algorithm)
    unknown = [name for name in given if name not in known and name not in from_scipy]
    for name in unknown:
        if owners := [other for other in ALGORITHMS if name in _options_of(other)]:
            raise AskTellError(f"{algorithm} has no option {name!r}. It belongs to {listed(owners)}.")
        if meant := difflib.get_close_matches(name.lower(), [*known, *_OWN_OPTIONS], n=1, cutoff=_SLIP):
            raise AskTellError(f"{algorithm} has no option {name!r}. Did you mean {meant[0]!r}?")
    if unknown:  # in the words of SciPy's own methods, and at the caller of `minimize`
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4)
    return {name: value for name, value in given.items() if name in known}


def _check_only_minimizes(given: dict[str, Any], algorithm: str) -> None:
    if given.get("direction", "minimize") != "minimize" or given.get("maximize"):
        raise AskTellError("minimize can only minimize. To maximize, return the negative from your function.")
    if "start" in given:
        raise AskTellError("The search starts at x0. Give the point there, and leave start out of the options.")
    goals = [name for name in ("fit", "objectives") if given.get(name) and states_goal(name, given[name])]
    goals += ["require"] * bool(given.get("require"))
    if goals:
        raise AskTellError(f"minimize seeks the least of one number, and cannot take {goals[0]}. Use at.optimize.")


def _budget(settings: dict[str, Any], maxfev: float | None) -> float | None:
    limit = None if maxfev == math.inf else maxfev
    if "budget" not in settings:
        return limit
    if limit is None or limit == _USUAL_BUDGET:  # maxfev was not given, as far as can be told
        return settings["budget"]
    if settings["budget"] is None:
        return limit
    return min(finite_number(settings["budget"], "budget"), finite_number(limit, "maxfev"))


def _stop(stop: Stop, tol: float | None) -> Stop:
    if tol is None or not isinstance(stop, Stop):  # `create` says what is wrong with another type
        return stop
    if stop.delta4 not in (None, tol):
        raise AskTellError(f"tol is {tol}, but the stop rule's delta4 is {stop.delta4}. Give one of them.")
    return replace(stop, delta4=Stop(delta4=tol).delta4)  # which checks it


def _options_of(algorithm: str) -> tuple[str, ...]:
    return optimizer_class(algorithm).algorithm_type.Options.__struct_fields__


def _result(optimizer: Optimizer[Any, Any], x0: Floats, batches: int) -> OptimizeResult:
    best = optimizer.best()
    x, fun = (x0, math.nan) if best is None else (np.array(list(best.params.values()), float), best.mean)
    return OptimizeResult(x=x, fun=fun, nfev=len(optimizer.trials), nit=batches, optimizer=optimizer)


def _halts(callback: Callable[..., Any], result: OptimizeResult) -> bool:
    """SciPy tells its two forms of callback apart by the parameter's name."""
    try:
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            callback(intermediate_result=result)
        else:
            callback(result.x)
    except StopIteration:
        return True
    return False


def _parameters(bounds: Any, integrality: Any, dim: int) -> Iterator[tuple[str, Parameter]]:
    try:
        pairs = np.column_stack([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else np.array(bounds, float)
        pairs, whole = np.broadcast_to(pairs, (dim, 2)), np.broadcast_to(integrality, dim)
    except (TypeError, ValueError):
        raise AskTellError(f"bounds and integrality must each have {dim} entries, as x0 has.") from None
    if not np.isfinite(pairs).all():
        raise AskTellError("asktell searches a box. Give finite bounds for every entry of x.")
    for i, (low, high) in enumerate(pairs):
        yield f"x[{i}]", Integer(math.ceil(low), math.floor(high)) if whole[i] else Real(low, high)


def _relations(constraints: Any, dim: int) -> Iterator[str]:
    for constraint in constraints if isinstance(constraints, list | tuple) else [constraints] if constraints else []:
        if not isinstance(constraint, LinearConstraint) or constraint.A.shape[1] != dim:
            raise AskTellError(f"Give each constraint as a LinearConstraint of {dim} columns, not {brief(constraint)}.")
        rows = csr_array(constraint.A).toarray().tolist()
        for row, low, high in zip(rows, constraint.lb.tolist(), constraint.ub.tolist(), strict=True):
            form = " + ".join(f"{weight!r}*x[{i}]" for i, weight in enumerate(row) if weight) or "0"
            sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
            yield from (f"{form} {sign} {bound!r}" for sign, bound in sides if math.isfinite(bound))
