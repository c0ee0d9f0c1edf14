"""What only the user can say in a report."""

from collections.abc import Collection
from typing import Annotated

from pydantic import StringConstraints

from survborrow.base.errors import SurvborrowError, nearest
from survborrow.base.settings import Settings
from survborrow.data.labels import key

_Text = Annotated[str, StringConstraints(strip_whitespace=True, max_length=20_000)]
_Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=250)]


class OwnWords(Settings):
    """Plain text, shown as it is. A blank line or a list item starts a paragraph.

    Attributes:
        title: By default, the kind of result.
        primary: The prior that the answer and the synopsis are of. The others are sensitivity analyses. By default,
            those that borrow stand side by side.
        estimand: A paragraph on what is estimated.
        why_history: A paragraph on why the earlier data are relevant.
        why_prior: A paragraph on why they are borrowed in this way.
        endpoint: Its name. By default ADaM's `PARAM` or `PARAMCD`, or else the event column's name.
        control: The control arm's name. By default the new trial's label, unless that is a bare code.
        treated: The treated arm's. Several treated arms always have their labels.
    """

    title: _Name = ""
    estimand: _Text = ""
    why_history: _Text = ""
    why_prior: _Text = ""
    primary: _Name = ""
    endpoint: _Name = ""
    control: _Name = ""
    treated: _Name = ""

    def with_one_of(self, priors: Collection[str]) -> "OwnWords":
        """With `primary` spelled as that prior is."""
        if not self.primary or self.primary in priors:
            return self
        for name in priors:
            if key(name) == key(self.primary):
                return self.but(primary=name)
        raise SurvborrowError(f"report.primary: there is no prior {self.primary!r}. {nearest(self.primary, priors)}")
