"""Which treated arms a study compares with its control, and that its data, design and history agree on them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from survborrow.base.errors import SurvborrowError, listing, nearest
from survborrow.data.labels import key
from survborrow.data.published import Published
from survborrow.data.trial import DataSet, Trial

T = TypeVar("T")


def named_arms(data: Any) -> tuple[str, ...]:
    """Those that a data set was read with, or that a published hazard ratio is of."""
    if isinstance(data, Published):
        return (data.arm,) if data.arm else ()
    return data.arm.levels if isinstance(data, DataSet) and data.arm else ()


def _present_arms(data: Any) -> list[str]:
    if isinstance(data, DataSet) and data.arm:
        return [name for code, name in enumerate(data.arm.levels) if (data.arm.codes == code).any()]
    return list(named_arms(data))


def place_of(arm: str, arms: Sequence[str], setting: str) -> int:
    """Among the treated arms, from 0."""
    if key(arm) == "control":
        raise SurvborrowError(f"{setting} names the control, but is only for the arms that are compared with it.")
    if not arms:
        raise SurvborrowError(
            f"{setting} names the arm {arm!r}, but the study has one treated arm. Several are stated in columns.arms, "
            "and for a design in design.allocation."
        )
    if key(arm) not in (keys := list(map(key, arms))):
        raise SurvborrowError(f"{setting} names the arm {arm!r}, which the study lacks. {nearest(arm, arms)}")
    return keys.index(key(arm))


def check_allocated(arms: Sequence[str], allocated: Sequence[str]) -> None:
    """For a design that goes with these arms."""
    if arms and not allocated:
        example = ", ".join(f'"{arm}" = 1' for arm in arms)
        raise SurvborrowError(
            f"columns.arms names {listing(arms)}, so the design needs their allocation, such as "
            f"design.allocation = {{ control = 1, {example} }}."
        )


def _check_allocation(current: Trial, allocated: Sequence[str]) -> None:
    check_allocated(named_arms(current), allocated)
    if not allocated:
        return
    if not current.arm:
        raise SurvborrowError(
            f"design.allocation has {listing(allocated)}, but the new trial was read with one treated arm. Name its "
            "arms in columns.arms."
        )
    for arm in allocated:
        place_of(arm, current.arm.levels, "design.allocation")
    if left_out := [arm for arm in current.arm.levels if key(arm) not in map(key, allocated)]:
        raise SurvborrowError(f"design.allocation lacks {listing(left_out)}, which columns.arms names.")


def arms_of_a_study(
    current: Trial | None, history: Sequence[Any], allocated: Sequence[str] | None, *, in_sequence: bool
) -> tuple[str, ...]:
    """The new trial's; or else the design's; or, for history alone, its own. Empty if there is one, unnamed."""
    arms = named_arms(current) if current else tuple(allocated or ())
    if current and allocated is not None:
        _check_allocation(current, allocated)
        if in_sequence:
            check_one_order(arms, allocated)
    if empty := [arm for arm in named_arms(current) if arm not in _present_arms(current)]:
        raise SurvborrowError(f"columns.arms names {listing(empty)}, but the new trial has nobody in that arm.")
    if not current and allocated is None:
        arms = tuple({key(arm): arm for data in history for arm in _present_arms(data)}.values())
    for number, data in enumerate(history, start=1):
        name = repr(data.name) if data.name else number
        for arm in _present_arms(data):
            place_of(arm, arms, f"Historical set {name}")
        if arms and not named_arms(data) and (isinstance(data, Published) or data.treated.any()):
            remedy = (
                "State that in its arm"
                if isinstance(data, Published)
                else "Read it with columns.arms and the same labels, or keep its controls alone"
            )
            raise SurvborrowError(
                f"Historical set {name} has a treated arm, but does not say which of {listing(arms)}. {remedy}."
            )
    return arms


def check_one_order(stated: Sequence[str], allocated: Sequence[str]) -> None:
    """For a fixed sequence, so that a design and its analysis test in the same order."""
    ours, theirs = (list(map(key, arms)) for arms in (stated, allocated))
    if [arm for arm in ours if arm in theirs] != [arm for arm in theirs if arm in ours]:
        raise SurvborrowError(
            f'multiplicity = "sequence" tests the arms in the order given, but that is {listing(stated)} in '
            f"columns.arms and {listing(allocated)} in design.allocation. Give both in one order."
        )


def by_arm(table: Mapping[str, T], arms: Sequence[str], setting: str) -> list[T]:
    """A table's entry for each treated arm. It must have those and no others."""
    arms = ("treated",) if not arms and list(map(key, table)) == ["treated"] else arms
    found = {place_of(arm, arms, setting): value for arm, value in table.items()}
    if absent := [arm for place, arm in enumerate(arms) if place not in found]:
        raise SurvborrowError(f"{setting} lacks the arm {listing(absent)}.")
    return [found[place] for place in range(len(arms))]
