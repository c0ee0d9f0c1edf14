"""Notices: things that a user should know about a result, though they are no error."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

from survborrow.base.errors import listing

Topic = Literal["data", "balance", "results", "checks"]


class Notice(str):
    """The text of a notice, with a code that a script can rely on when the wording changes.

    Attributes:
        code: What it is about, such as "prior_data_conflict".
        topic: The section of the report that it concerns: "data", "balance", "results" or "checks". None if it
            concerns the answer itself.
        text: The sentences, as a plain string.

    Examples:
        >>> fitted = sb.fit(trial, hypothesis={"threshold": 0.05}, seed=1)
        >>> [notice.code for notice in fitted.coded_notices]
        ['threshold_like_a_level']
    """

    code: str
    topic: Topic | None

    def __new__(cls, code: str, text: str, topic: Topic | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.topic = code, topic
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, self.text, self.topic

    @property
    def text(self) -> str:
        return str(self)

    def after(self, opening: str) -> "Notice":
        """The same notice, with words before it that say where it arose."""
        return Notice(self.code, f"{opening}{self}", self.topic)


def on(topic: Topic, notices: Iterable[Notice]) -> list[Notice]:
    return [Notice(notice.code, notice, topic) for notice in notices]


def prefixed(notices: Mapping[str, list[Notice]], kind: str) -> list[Notice]:
    """Each notice once, with the names of the priors or scenarios that it concerns."""
    concerns: dict[tuple[Notice, Topic | None], list[str]] = {}
    for name, of_one in notices.items():
        for notice in dict.fromkeys(of_one):
            concerns.setdefault((notice, notice.topic), []).append(name)
    return [
        notice.after(f"{kind if len(names) == 1 else kind + 's'} {listing(names)}: ")
        for (notice, _), names in concerns.items()
    ]


def notice_fields(notices: Iterable[Notice]) -> dict[str, Any]:
    """As a result keeps them."""
    distinct = list(dict.fromkeys(notices))
    return {
        "notices": [notice.text for notice in distinct],
        "notice_topics": {notice.text: notice.topic for notice in distinct if notice.topic},
        "notice_codes": {notice.text: notice.code for notice in distinct},
    }
