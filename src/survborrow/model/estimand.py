"""What an estimand at a landmark asks of the model, and what has no meaning under it."""

from survborrow.base.errors import SurvborrowError, listing
from survborrow.model.hypothesis import Hypothesis
from survborrow.model.settings import Model


def for_the_estimand(model: Model, hypothesis: Hypothesis) -> Model:
    """From here on, `effect_change_points` is None exactly when the decision is on the hazard ratio."""
    stated = model.effect_change_points
    if not hypothesis.is_at_a_landmark:
        if stated:
            raise SurvborrowError(
                "Under model.effect_change_points there is no one hazard ratio to decide on. State a landmark, and "
                'hypothesis.estimand = "rmst_difference" or "survival_difference".'
            )
        return model.model_copy(update={"effect_change_points": None})
    if model.landmark is None:
        raise SurvborrowError(f'hypothesis.estimand = "{hypothesis.estimand}" needs its time, in model.landmark.')
    differences = [-own.bound for own in hypothesis.conditions]
    if hypothesis.estimand == "rmst_difference" and max(map(abs, differences)) >= model.landmark:
        raise SurvborrowError(
            f"With a landmark of {model.landmark:g}, a difference in restricted mean lies within ±{model.landmark:g}, "
            f"so it cannot be compared with {listing(differences)}. Check the unit of time."
        )
    if stated != () and model.slice.bounds_on():
        raise SurvborrowError("The slice engine's bounds are on one hazard ratio. State effect_change_points = [].")
    return model.model_copy(update={"effect_change_points": "all"}) if stated is None else model
