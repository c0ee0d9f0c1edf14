"""What a report calls the endpoint and the arms: the study's own names, where it has any."""

import re
from dataclasses import dataclass

from survborrow.base.records import Document
from survborrow.data.labels import key
from survborrow.study.words import OwnWords

_SAYS_NOTHING = re.compile(r"event|status|cens|cnsr|^(delta|outcome|dead|observed|.{0,2})$")  # of a column's name


@dataclass(frozen=True)
class Names:
    """Each is empty if the study has none."""

    endpoint: str
    event_column: str
    control: str
    treated: str

    @classmethod
    def of(cls, record: Document, words: OwnWords) -> "Names":
        """The new trial's come first. History's treated arm may have had another treatment, so it lends no name."""
        sources, found = record.provenance.data, dict[str, str]()
        for source in reversed(sources):
            labels = source.get("labels", {})
            found |= {role: own for role, own in labels.items() if role != "treated" or source["name"] == "current"}
        event = next(filter(None, (source.get("columns", {}).get("event") for source in sources)), "")
        control, treated = (getattr(words, role) or found.get(role, "") for role in ("control", "treated"))
        if key(control) == key(treated):  # they would not tell the arms apart
            control = treated = ""
        return cls(
            words.endpoint or found.get("endpoint", ""),
            "" if _SAYS_NOTHING.search(key(event)) else event,
            "" if key(control) == "control" else control,
            "" if key(treated) == "treated" or "arms" in record.provenance.settings else treated,
        )

    def arm(self, role: str) -> str:
        """For a cell or a legend. One of several arms is known by its label already."""
        return {"control": self.control, "treated": self.treated}.get(role) or role

    def in_prose(self, role: str) -> str:
        return role if self.arm(role) == role and role in ("control", "treated") else f"“{self.arm(role)}”"

    def subjects(self, role: str) -> str:
        if (name := self.in_prose(role)) != role:
            return f"those on {name}"
        return "controls" if role == "control" else "the treated"

    def counted(self, role: str, count: int) -> str:
        if (name := self.in_prose(role)) != role:
            return f"{count:,} on {name}"
        return f"{count:,} {'controls' if role == 'control' else role}"

    @property
    def difference(self) -> str:
        return f"{self.in_prose('treated')} less {self.in_prose('control')}"

    @property
    def time_to_event(self) -> str:
        """To begin a sentence."""
        if self.endpoint:
            return self.endpoint[0].upper() + self.endpoint[1:]
        return f"Time to the event “{self.event_column}”" if self.event_column else "Time to event"

    @property
    def survival_axis(self) -> str:
        return (
            self.time_to_event
            if self.endpoint
            else f"Free of “{self.event_column}”"
            if self.event_column
            else "Survival"
        )
