"""What a report says of each of several comparisons, as one run of paragraphs, tables and figures."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

from survborrow.base.text import quoted
from survborrow.report.render.document import Block, Heading, Paragraph, Picture, Table
from survborrow.report.words import DASH


def _identity(block: Block, heading: str) -> Hashable:
    if isinstance(block, Table):
        return block.title
    return (heading, block.caption if isinstance(block, Picture) else block)


def _in_order(lists: Iterable[list[Hashable]]) -> list[Hashable]:
    """Each item once. One that an earlier list lacks comes after its own predecessor."""
    merged: list[Hashable] = []
    for own in lists:
        place = 0 if merged and own and own[0] in merged else len(merged)
        for item in own:
            if item not in merged:
                merged.insert(place, item)
            place = merged.index(item) + 1
    return merged


def _one_table(tables: Mapping[str, Table], *, of_every_arm: bool) -> Table:
    first = next(iter(tables.values()))
    if of_every_arm and all(own == first for own in tables.values()):
        return first
    headers = list(map(str, _in_order(list(own.headers) for own in tables.values())))
    rows = [
        [arm, *(dict(zip(own.headers, row, strict=True)).get(header, DASH) for header in headers)]
        for arm, own in tables.items()
        for row in own.rows
    ]
    note = max((own.note for own in tables.values()), key=len)
    return Table(first.title, ["Arm", *headers], rows, first.labels + 1, note)


def merged(by_arm: Mapping[str, Iterable[Block]]) -> list[Block]:
    """Tables of one title become one, with a column of arms. What holds for every arm is said once."""
    found: dict[Hashable, dict[str, Block]] = {}
    orders: list[list[Hashable]] = []
    for arm, blocks in by_arm.items():
        heading, order = "", list[Hashable]()
        for block in blocks:
            heading = block.text if isinstance(block, Heading) else heading
            order.append(_identity(block, heading))
            found.setdefault(order[-1], {})[arm] = block
        orders.append(order)
    together: list[Block] = []
    for own in (found[identity] for identity in _in_order(orders)):
        first, of_every_arm = next(iter(own.values())), len(own) == len(by_arm) > 1
        if tables := {arm: block for arm, block in own.items() if isinstance(block, Table)}:
            first = _one_table(tables, of_every_arm=of_every_arm)
        elif isinstance(first, Paragraph) and not of_every_arm:
            first = replace(first, text=f"{quoted(own)} against control: {first.text}")
        together.append(first)
    return together


def merged_sentences(by_arm: Mapping[str, Iterable[str]]) -> list[str]:
    """Those of every arm come first. The others are grouped by arm."""
    each = {arm: list(own) for arm, own in by_arm.items()}
    common = [text for text in next(iter(each.values())) if all(text in own for own in each.values())]
    rest = {arm: " ".join(text for text in own if text not in common) for arm, own in each.items()}
    return common + [f"For “{arm}”: {text}" for arm, text in rest.items() if text]
