"""Make the manual's figure and traces, from the repository's root: `python examples/make_synthetic_traces.py`.

The "paper" is the earlier of the demo's synthetic trials. Each trace has both corners of every step, in percent, with
the error of about a pixel.
"""

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter
from matplotlib import pyplot

trial = pd.read_csv("examples/synthetic_trials.csv").query("study == 'synthetic_earlier'")
rng, ticks = np.random.default_rng(1), range(0, 121, 12)
figure, ax = pyplot.subplots(figsize=(7.2, 3.6))
for arm, name, line, row in (("observation", "control", "-", -0.28), ("interferon", "treated", "--", -0.36)):
    rows = trial[trial["arm"] == arm]
    months, relapse = 12 * rows["years"], rows["relapse"] == 1
    fit = KaplanMeierFitter(label=f"{arm}, {relapse.sum()} relapses").fit(months, relapse)
    fit.plot_survival_function(ax=ax, ci_show=False, linestyle=line)
    ax.text(-5, row, f"At risk, {arm}", ha="right")
    for tick in ticks:
        ax.text(tick, row, (months >= tick).sum(), ha="center")
    steps = np.unique(months[relapse])
    x, y = np.hstack([0, np.repeat(steps, 2), months.max()]), np.repeat([100, *100 * fit.predict(steps)], 2)
    trace = pd.DataFrame({"months": x + rng.normal(0, 0.15, len(x)), "percent": y + rng.normal(0, 0.2, len(y))})
    trace.round(2).to_csv(f"examples/synthetic_trace_{name}.csv", index=False, lineterminator="\n")
ax.set(xlabel="Months", ylabel="Free of relapse", ylim=(0, 1.02), xlim=(0, ticks[-1]), xticks=ticks)
figure.savefig("docs/figures/published.png", dpi=90, bbox_inches="tight")
