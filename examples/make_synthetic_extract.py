"""Generate a raw registry extract, and a trial's screening log: `python examples/make_synthetic_extract.py`.

No patient data are used. Survival from the start of therapy depends on age and performance status. A patient is in
the registry only if they lived to have a gene test, and a fifth have no recorded performance status.
"""

from pathlib import Path

import numpy as np
import pandas as pd

COPIES, DAYS_IN_A_MONTH = 5, 30.4375
rng, folder = np.random.default_rng(2028), Path(__file__).parent


def patients(count, mean_age, share_unfit):
    age = rng.normal(mean_age, 9, count).round().astype(int)
    return pd.DataFrame({"age": age, "unfit": (rng.random(count) < share_unfit).astype(int)})


registry = patients(800, 66, 0.45)
death = rng.exponential(1 / (0.045 * np.exp(0.02 * (registry.age - 62) + 0.5 * registry.unfit)))
end = np.minimum(death, rng.uniform(12, 120, len(registry)))
tested = np.where(rng.random(len(registry)) < 0.2, 0, rng.exponential(7, len(registry)))
start = pd.Timestamp("2012-01-01") + pd.to_timedelta(rng.integers(1200, size=len(registry)), "D")
dates = {
    name: start + pd.to_timedelta((months * DAYS_IN_A_MONTH).round(), "D")
    for name, months in {"therapy_date": 0 * end, "test_date": tested, "last_date": end}.items()
}
registry = registry.assign(**dates, died=(death == end).astype(int)).query("test_date < last_date")
registry.insert(0, "patient", np.arange(len(registry)) + 1001)
lacking = rng.random(len(registry)) < 0.2
extract = registry.assign(unfit=registry.unfit.mask(lacking).astype("Int64"))
extract.to_csv(folder / "synthetic_extract.csv", index=False, lineterminator="\n")

# Each copy draws the status from its true distribution given age and outcome, as a good imputation model would.
months = (registry.last_date - registry.therapy_date).dt.days / DAYS_IN_A_MONTH
odds = 0.45 / 0.55 * np.exp(0.5 * registry.died - 0.045 * np.exp(0.02 * (registry.age - 62)) * np.expm1(0.5) * months)
copies = [
    registry.assign(unfit=np.where(lacking, rng.random(len(registry)) < odds / (1 + odds), registry.unfit))
    for _ in range(COPIES)
]
stacked = pd.concat([copy.assign(**{".imp": number}) for number, copy in enumerate([extract, *copies])])
stacked.to_csv(folder / "synthetic_extract_imputed.csv", index=False, lineterminator="\n")
patients(200, 61, 0.3).to_csv(folder / "synthetic_screened.csv", index=False, lineterminator="\n")
