"""The abbreviations and terms that a report uses, each defined once."""

import re

from survborrow.report.render.document import Block, Line, Listing
from survborrow.report.words import BORROWED_SUBJECTS

# A term, how it is found in the text, and its meaning.
_TERMS = (
    ("a0", r"\ba0\b", "The power to which history's likelihood is raised: 0 ignores it, and 1 pools it."),
    ("DIC", r"\bDIC\b", "Deviance information criterion."),
    ("Drift", r"[Dd]rift", "The factor by which the new trial's true control hazard differs from the assumed one."),
    ("ESS", r"\bESS\b", BORROWED_SUBJECTS.replace(" (ESS)", "")),
    ("HR", r"\bHR\b", "Hazard ratio."),
    ("MAP prior", r"\bMAP\b", "Meta-analytic-predictive prior: what a hierarchical model of earlier studies predicts."),
    ("Null boundary", r"null boundary", "A true effect that lies exactly on the margin."),
    (
        "Operating characteristics",
        r"[Oo]perating characteristics",
        "A design's chances of each decision, and its size and duration, in trials simulated under a stated truth.",
    ),
    ("R-hat", r"R-hat", "The ratio by which Markov chains disagree; near 1 if they have mixed."),
    ("RMSE", r"\bRMSE\b", "Root mean squared error."),
    ("SD", r"\b(SD|sd)\b", "Standard deviation."),
    ("SE", r"\bSE\b", "Standard error."),
    ("SHA-256", r"SHA-256", "A fingerprint that changes with any change to a file."),
    ("τ", r"τ", "The standard deviation by which studies differ, on the log scale."),
)
DEFINED = [BORROWED_SUBJECTS]  # as the terminal's tables have it


def glossary(text: str) -> list[Block]:
    lines = [Line(term, [meaning]) for term, pattern, meaning in _TERMS if re.search(pattern, text)]
    return [Listing(lines)] if lines else []
