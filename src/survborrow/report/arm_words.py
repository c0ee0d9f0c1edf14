"""Several arms against one control, in words, for every kind of result."""

from survborrow.base.text import joined, quoted, stated, stated_percent
from survborrow.design.design import Design
from survborrow.report.recorded import Recorded
from survborrow.report.words import threshold

FAMILY_ERROR = "The family's error is the chance that any arm succeeds whose true effect lies in the null."
_ADJUSTMENTS = {"dunnett": "Dunnett's adjustment", "bonferroni": "Bonferroni's adjustment"}


def _level(settings: Recorded) -> str:
    return f"{1 - settings.hypothesis.threshold:.4g}"


def _adjustment(settings: Recorded) -> str:
    kind = settings.hypothesis.adjustment
    if kind == "sequence":
        predicts = settings.design and any(look.futility_predictive for look in settings.design.looks)
        return "They are tested in that order, and one can succeed only once the one before it has." + (
            " A look's predictive bound is on an arm's own test, as if those before it succeed." if predicts else ""
        )
    if kind == "none":
        return "Nothing is adjusted for their number, so the chance that some arm succeeds falsely is above each one's."
    if settings.calibrate == "threshold":
        null = settings.search.null if settings.search else ""
        return f"Their common threshold is calibrated to hold the family's error under “{null}”."
    spent = settings.design and settings.design.spending
    each = f"a level of {1 - settings.comparison_threshold:.4g} to spend" if spent else None
    final = "final " if settings.design and settings.design.looks else ""
    return (
        f"For a nominal family level of {_level(settings)}, {_ADJUSTMENTS[kind]} gives each "
        f"{each or f'a {final}threshold of {threshold(settings.comparison_threshold)}'}."
    )


def comparisons(settings: Recorded) -> list[str]:
    """For an answer."""
    if len(settings.arms) < 2:
        return []
    return [f"{quoted(settings.arms)} are each compared with the control. {_adjustment(settings)}"]


def closing(settings: Recorded) -> list[str]:
    if not (settings.design and settings.design.closes_arms):
        return []
    return [
        "A look stops each arm on its own. That arm's share of later subjects goes to the others, the control "
        "included. Its subjects are still followed, and their events count towards the target. The trial ends with its "
        "last arm."
    ]


def method(settings: Recorded) -> list[str]:
    """To follow the rule of one comparison."""
    if len(settings.arms) < 2:
        return []
    kind, design = settings.hypothesis.adjustment, settings.design
    adjusted = kind in _ADJUSTMENTS and settings.calibrate != "threshold"
    shares = joined(f"{share:.3g}" for share in settings.arm_shares)
    sentences = {
        f"That rule is applied to each arm, in one model of them all. {comparisons(settings)[0]}": True,
        f"It takes the comparisons' correlation from the shares of the subjects, {shares}, the control's first.": (
            adjusted and kind == "dunnett"
        ),
        "Borrowing changes that correlation and each comparison's error, so only simulation gives the family's.": (
            adjusted and bool(settings.informing)
        ),
        "Further conditions, and any threshold that a look states, are each comparison's as they stand.": adjusted
        and bool(settings.hypothesis.criteria or (design and any(look.efficacy for look in design.looks))),
    }
    return [sentence for sentence, applies in sentences.items() if applies] + closing(settings)


def allocation(design: Design, settings: Recorded) -> str:
    arms = ["the control", *(f"“{arm}”" for arm in design.arms)]
    if not design.block_size:
        pairs = zip(arms, design.arm_shares, strict=True)
        chances = joined(f"{stated_percent(float(f'{share:.3g}'))} for {arm}" for arm, share in pairs)
        return f"Subjects are randomised independently, with chances of {chances}"
    places = joined(f"{stated(int(count))} for {arm}" for arm, count in zip(arms, design.block_counts, strict=True))
    within = " within strata" if settings.strata[1:] else ""
    return f"Subjects are randomised in permuted blocks of {design.block_size}{within}: {places}"


def subjects_by_arm(design: Design, subjects: int) -> str:
    """As planned, if no arm closes."""
    counts = [f"{round(share * subjects):,}" for share in design.arm_shares]
    return joined(
        [f"{counts[0]} controls", *(f"{n} on “{arm}”" for n, arm in zip(counts[1:], design.arms, strict=True))]
    )


def success_of(settings: Recorded) -> str:
    """What a search's power is the chance of."""
    which = settings.search.power_of if settings.search else "any"
    return {"any": "at least one arm succeeds", "all": "every arm succeeds"}.get(which, f"“{which}” succeeds")
