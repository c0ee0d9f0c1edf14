"""The headings that other parts of a report refer to."""

from survborrow.base.notices import Topic

CONDUCT, TRUTHS, DATA, BALANCE = "Conduct of the trial", "Scenarios", "Data", "Comparability of the populations"
MODEL, PRIORS, RULE, SIMULATION = "Model", "Priors", "Decision rule", "Simulation"
RESULTS, BORROWING, SENSITIVITY = "Main results", "Amount borrowed", "Sensitivity analyses"
CHECKS = "Checks of the model"

OF_TOPICS: dict[Topic, str] = {"results": RESULTS, "checks": CHECKS, "data": DATA, "balance": BALANCE}
