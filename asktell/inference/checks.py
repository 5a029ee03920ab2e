"""What an outside algorithm returns is checked before it is stored, so that its mistakes cannot damage a study."""

from __future__ import annotations

import dataclasses
import numbers
from typing import Any

import msgspec
import numpy as np

from asktell.api import Algorithm, Deltas, Notice, Proposal, Recommendation, TrialView
from asktell.arrays import Floats
from asktell.errors import AskTellError, brief
from asktell.plumbing import codec


def checked_state(state: object, algorithm: Algorithm[Any, Any]) -> Any:
    """The state as it would read back from a file, so that a live run equals a resumed one."""
    if not isinstance(state, algorithm.State):
        raise _mistake(algorithm, f"returned {brief(state)} as its state", "Return an instance of its State")
    try:
        return codec.convert(state, algorithm.State)
    except (msgspec.MsgspecError, TypeError, ValueError) as error:
        cause = f"has a state that does not read back from JSON: {str(error).replace('$.', '')}"
        raise _mistake(algorithm, cause, "Keep each field finite, and of its annotated type") from None


def checked_proposal(proposal: object, algorithm: Algorithm[Any, Any], trials: TrialView) -> Proposal[Any]:
    if not isinstance(proposal, Proposal):
        raise _mistake(algorithm, f"proposed {brief(proposal)}", "Return Proposal(points, state)")
    u = _feasible(proposal.u, algorithm, "proposed")
    if (seed_from := proposal.seed_from) is not None and len(u):
        seed_from = np.asarray(seed_from)
        latest = trials.next_id + np.arange(len(u))
        if (
            seed_from.shape != (len(u),)
            or seed_from.dtype.kind != "i"
            or ((seed_from < 0) | (seed_from > latest)).any()
        ):
            raise _mistake(algorithm, "gave a wrong seed_from", "Give each point its own id, or an earlier trial's")
    return Proposal(u, proposal.state, seed_from)


def checked_recommendation(answer: object, algorithm: Algorithm[Any, Any], trials: TrialView) -> Recommendation:
    if not isinstance(answer, Recommendation):
        raise _mistake(algorithm, f"recommended {brief(answer)}", "Return Recommendation(point, mean), or None")
    if not isinstance(answer.measures, dict) or not all(isinstance(name, str) for name in answer.measures):
        raise _mistake(algorithm, f"gave the measures {brief(answer.measures)}", "Give a dict from names to numbers")
    optional = [number for number in (answer.stderr, answer.feasibility) if number is not None]
    if not isinstance(answer.notices, tuple) or not all(_is_notice(notice) for notice in answer.notices):
        raise _mistake(algorithm, f"gave the notices {brief(answer.notices)}", "Give a tuple of Notice(kind, text)")
    if (ends := answer.interval) is not None and not _is_interval(ends, answer):
        raise _mistake(algorithm, f"gave the interval {brief(ends)}", "Give (low, high) around the mean, and a stderr")
    for number in (answer.mean, answer.quantile, *optional, *answer.measures.values()):
        if not isinstance(number, numbers.Real):
            raise _mistake(algorithm, f"recommended with {brief(number)}, which is not a number", "Give a float")
    if not (0 <= answer.quantile < np.inf and 0 <= (answer.feasibility or 0) <= 1):
        raise _mistake(algorithm, "gave a wrong quantile or feasibility", "Give a finite one, and a chance from 0 to 1")
    if answer.basis not in ("model", "observed") or (answer.stderr or 0) < 0:
        raise _mistake(algorithm, "gave a wrong basis or stderr", "Give 'model' or 'observed', and a stderr from 0 up")
    if not isinstance(answer.point, numbers.Integral):
        return dataclasses.replace(answer, point=_feasible([answer.point], algorithm, "recommended")[0])
    if not 0 <= int(answer.point) < trials.next_id or not trials.inside[answer.point]:
        cause = f"recommended trial {answer.point}, which is not in the space"
        raise _mistake(algorithm, cause, "Take an id from trials.results where it is inside")
    return answer


def _is_notice(notice: object) -> bool:
    return isinstance(notice, Notice) and isinstance(notice.kind, str) and isinstance(notice.text, str)


def _is_interval(ends: Any, answer: Recommendation) -> bool:
    try:
        low, high = ends
        return bool(-np.inf < low <= answer.mean <= high < np.inf) and answer.stderr is not None
    except (TypeError, ValueError):
        return False


def checked_deltas(deltas: Any, algorithm: Algorithm[Any, Any]) -> Deltas:
    try:
        first, second, third, fourth = map(float, deltas)
    except (TypeError, ValueError):
        raise _mistake(algorithm, f"gave the deltas {brief(deltas)}", "Return four numbers, or None") from None
    return first, second, third, fourth


def _feasible(points: object, algorithm: Algorithm[Any, Any], verb: str) -> Floats:
    """Bounds and steps need no check, for a point is clipped and rounded to them."""
    space = algorithm.space
    try:
        u = np.array(points, float)
    except (TypeError, ValueError):
        u = np.array(np.nan)
    if not u.size:
        return np.zeros((0, space.dim))
    if u.shape[1:] != (space.dim,) or not np.isfinite(u).all():
        raise _mistake(algorithm, f"{verb} {brief(points)}", f"Give finite points of shape (n, {space.dim})")
    if not space.contains(space.cube.from_unit(u)).all():
        raise _mistake(algorithm, f"{verb} a point that breaks a constraint", "Pass it through trials.region.project")
    return u


def _mistake(algorithm: Algorithm[Any, Any], cause: str, fix: str) -> AskTellError:
    return AskTellError(f"The algorithm {algorithm.name} {cause}. {fix}. Every result is kept.")
