"""Generate five earlier control arms and a new 2:1 trial: `python examples/make_synthetic_studies.py > FILE`.

No patient data are used. The hazard is 0.05 a month for a year and then 0.03, times a factor for each study.
"""

import sys

import numpy as np
import pandas as pd

# study, arm, subjects, factor on the hazard
ARMS = [
    ("Alder", "control", 70, 1.2),
    ("Birch", "control", 40, 0.8),
    ("Cedar", "control", 90, 1.0),
    ("Elm", "control", 50, 1.15),
    ("Fir", "control", 60, 0.9),
    ("new", "control", 50, 1.0),
    ("new", "treated", 100, 0.6),
]

rng, groups = np.random.default_rng(2026), []
for study, arm, subjects, factor in ARMS:
    early, late = rng.exponential(1 / (factor * np.array([[0.05], [0.03]])), (2, subjects))
    death, censoring = np.where(early < 12, early, 12 + late), rng.uniform(18, 42, subjects)
    months, died = np.minimum(death, censoring).round(2) + 0.01, (death <= censoring).astype(int)
    groups.append(pd.DataFrame({"study": study, "arm": arm, "months": months.round(2), "died": died}))
pd.concat(groups).to_csv(sys.stdout, index=False, lineterminator="\n")
