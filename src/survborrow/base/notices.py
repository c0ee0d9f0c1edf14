"""Notices that know which part of a report they concern."""

from collections.abc import Iterable, Mapping
from typing import Literal

from survborrow.base.errors import listing

Topic = Literal["data", "balance", "results", "checks"]


class _Placed(str):
    topic: Topic


def on(topic: Topic | None, notices: Iterable[str]) -> list[str]:
    """A notice on no topic concerns the answer itself."""
    if topic is None:
        return list(notices)
    placed = [_Placed(notice) for notice in notices]
    for notice in placed:
        notice.topic = topic
    return [*placed]


def topic_of(notice: str) -> Topic | None:
    return notice.topic if isinstance(notice, _Placed) else None


def prefixed(notices: Mapping[str, list[str]], kind: str) -> list[str]:
    """Each notice once, with the names of the priors or scenarios that it concerns."""
    concerns: dict[tuple[str, Topic | None], list[str]] = {}
    for name, own in notices.items():
        for notice in dict.fromkeys(own):
            concerns.setdefault((notice, topic_of(notice)), []).append(name)
    return [
        on(topic, [f"{kind}{'s' * (len(names) > 1)} {listing(names)}: {notice}"])[0]
        for (notice, topic), names in concerns.items()
    ]
