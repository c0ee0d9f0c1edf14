"""What only the user can say in a report."""

from typing import Annotated

from pydantic import StringConstraints

from survborrow.base.settings import Settings

_Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=20_000)]


class OwnWords(Settings):
    """Plain text, shown as it is. A blank line starts a paragraph."""

    title: Annotated[str, StringConstraints(strip_whitespace=True, max_length=250)] = ""
    estimand: _Text = ""
    why_history: _Text = ""
    why_prior: _Text = ""
