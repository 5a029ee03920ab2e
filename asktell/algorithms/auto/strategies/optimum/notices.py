"""What `auto` has seen that a reader of its answer should know."""

from __future__ import annotations

from asktell.api import Notice
from asktell.errors import listed
from asktell.models.output.model import OutputModel


def notices_of(model: OutputModel) -> tuple[Notice, ...]:
    training = model.training
    fitted = model.posterior.hyperparameters
    found = {}
    if len(model.contradicted):
        found["false-exact"] = (
            "stderr=0 claims that a result is the exact mean, but the other results contradict that for trial "
            f"{listed(model.contradicted.tolist())}. It counts as noisy. Leave stderr out where it is not known."
        )
    if fitted.ageing:
        found["drift"] = (
            "The results change with the order of the runs, as on a machine that warms up. "
            "The answer and its mean are for the present. If nothing should drift, look for state that runs share."
        )
    if fitted.output.rare_event and not training.events.proved:
        found["rare-events"] = (
            f"A few runs are worse than their reruns by as much as {fitted.output.rare_event:.3g}. They count in the "
            "mean, which so few of them leave uncertain. Give more runs, or longer ones."
        )
    if not training.exact and model.predicts_poorly:
        found["poor-predictions"] = (
            "Runs that the model expected to be good have fallen short of its predictions, so the interval is widened. "
            "Use confirm for a mean that rests on no model."
        )
    return (*(Notice(kind, text) for kind, text in found.items()), *training.screening.notices())
