"""What a search counts in its null and in its alternative, and whether they suit those roles."""

from survborrow.base.errors import SurvborrowError, listing
from survborrow.base.notices import Notice
from survborrow.data.labels import key
from survborrow.model.arms import place_of
from survborrow.planning.null_boundary import Named, way_to_the_margin
from survborrow.planning.run import ALL, ANY, FALSE, Counting
from survborrow.planning.settings import Search
from survborrow.planning.simulator import Simulator


def count_as_asked(simulator: Simulator, search: Search, null: Named, alternative: Named) -> Search:
    """Set the simulator's counting. Return the search, with `power_of` spelled as the study has it."""
    arms, hypothesis = simulator.problem.layout.stated_arms, simulator.problem.hypothesis
    counting: Counting = key(search.power_of)
    counting = counting if counting in (ANY, ALL) else place_of(search.power_of, arms, "search.power_of")
    simulator.counting = {null[0]: FALSE, alternative[0]: counting}
    in_null, works = (
        hypothesis.is_null(simulator.true_effects(null)),
        ~hypothesis.is_null(simulator.true_effects(alternative)),
    )
    if in_null.any(axis=1).mean() < 0.99:
        advice = f" {way_to_the_margin(simulator, null)}" if hypothesis.is_at_a_landmark else ""
        _misnamed(simulator, null, f"it serves as the null, but does not lie within the null.{advice}")
    elif not in_null.all() and in_null.all(axis=0).any():
        _misnamed(
            simulator,
            null,
            "some of its arms work, so the search holds the error of the others alone. The family's error may be "
            "higher when no arm works: see the null boundary's.",
        )
    counted = (
        works[:, counting] if isinstance(counting, int) else works.all(axis=1) if counting == ALL else works.any(axis=1)
    )
    if works.any() and not counted.any():
        idle = listing(arm for arm, own in zip(arms, works.any(axis=0), strict=True) if not own)
        raise SurvborrowError(
            f"search.power_of is {search.power_of!r}, but under scenario {alternative[0]!r} the effect of {idle} lies "
            "in the null, so no size gives that power. Name an arm that works there."
        )
    if counted.mean() < 0.5:
        whose = " for the arms that search.power_of names" if works.any() and arms else ""
        _misnamed(
            simulator, alternative, f"it serves as the alternative, but does not lie within the alternative{whose}."
        )
    return search.but(power_of=arms[counting] if isinstance(counting, int) else counting)


def _misnamed(simulator: Simulator, scenario: Named, text: str) -> None:
    simulator.scenario_notices[scenario[0]].append(Notice("scenario_misnamed", text))
