"""Generate a 2:1 trial and a registry of older, sicker controls: `python examples/make_synthetic_registry.py`.

No patient data are used. The hazard rises with age and stage, and the treatment multiplies it by 0.65.
"""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(2027)
# file, subjects, mean age, chances of each stage, share treated
for file, subjects, mean_age, chances, share in (
    ("synthetic_small_trial.csv", 150, 58, [0.45, 0.35, 0.2], 2 / 3),
    ("synthetic_registry.csv", 400, 63, [0.25, 0.35, 0.4], 0),
):
    age, stage = rng.normal(mean_age, 9, subjects).round().astype(int), rng.choice(3, subjects, p=chances)
    treated = (rng.permutation(subjects) < share * subjects).astype(int)
    death = rng.exponential(1 / (0.025 * np.exp(0.03 * (age - 60) + 0.45 * stage) * 0.65**treated))
    censoring = rng.uniform(24, 48, subjects)
    columns = {"age": age, "stage": np.array(["II", "III", "IV"])[stage], "treated": treated}
    outcome = {"months": (np.minimum(death, censoring) + 0.05).round(1), "died": (death <= censoring).astype(int)}
    pd.DataFrame(columns | outcome).to_csv(Path(__file__).parent / file, index=False, lineterminator="\n")
