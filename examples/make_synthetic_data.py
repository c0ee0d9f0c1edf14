"""Generate the demo's synthetic trials: `python examples/make_synthetic_data.py > synthetic_trials.csv`.

Each arm and stratum has the subjects and events of Table 1 of Shen, Psioda and Ibrahim (2024), and about its time at
risk. No patient data are used: relapse times are log-normal draws, and censoring times uniform ones.
"""

import sys

import numpy as np
import pandas as pd

# study, arm, positive nodes, subjects, events, years at risk
TABLE = [
    ("synthetic_earlier", "observation", "few", 37, 26, 88.4),
    ("synthetic_earlier", "observation", "many", 47, 36, 105.8),
    ("synthetic_earlier", "interferon", "few", 44, 21, 176.3),
    ("synthetic_earlier", "interferon", "many", 39, 31, 81.1),
    ("synthetic_new", "observation", "few", 51, 23, 122.4),
    ("synthetic_new", "observation", "many", 53, 42, 78.9),
    ("synthetic_new", "interferon", "few", 51, 29, 123.1),
    ("synthetic_new", "interferon", "many", 59, 36, 137.0),
]
MEDIAN_RELAPSE = {"observation": 0.45, "interferon": 0.6}

rng, groups = np.random.default_rng(2024), []
for study, arm, nodes, subjects, events, at_risk in TABLE:
    relapses = MEDIAN_RELAPSE[arm] * rng.lognormal(0, 0.9, events)
    censored = rng.uniform(0.65, 1.35, subjects - events)
    years = np.append(relapses, censored * (at_risk - relapses.sum()) / censored.sum()).round(3)
    relapse = (np.arange(subjects) < events).astype(int)
    groups.append(pd.DataFrame({"study": study, "arm": arm, "nodes": nodes, "years": years, "relapse": relapse}))
pd.concat(groups).to_csv(sys.stdout, index=False, lineterminator="\n")
