# Repeats one analysis of survborrow's, with none of its code. Run it with: Rscript check.R
# It exits with 0 if the two agree, 1 if they differ, and 2 if it could not tell.
#
# THE FILES BESIDE IT MAY HOLD PATIENTS' ROWS. Keep this folder as you keep the trial's data.
#
#   analysis.csv      The data in Poisson form. A row's expected events are
#                     time * hazard[its hazard] * exp(beta[its effect] + the covariates' terms).
#                     Its log likelihood counts weight * a0[its set] times. Set 1 is the new trial.
#                     The covariates x1, x2, ... are centred, and coefficients.csv has their names.
#   published.csv     Published log hazard ratios, each a normal likelihood.
#   components.csv    The prior's components: each one's probability, and the a0 of every set.
#   coefficients.csv  Each component's normal prior on beta, by its mean and precision matrix.
#   hazards.csv       Its prior on each hazard: a gamma's shape and rate, or a log-normal's mean and sd.
#   landmark.csv, population.csv  For an estimand at a landmark: the intervals before it, and whom it is averaged over.
#   reported.csv      What survborrow reported, with its Monte Carlo error and the threshold for success.
#
# With imputations each completed copy is analysed, and the posterior is the equal mixture of theirs.

# Two figures may differ by this much, and by 3 standard errors of any Monte Carlo noise in them.
probability_tolerance <- 0.003
quantile_tolerance <- 0.04  # of the posterior's standard deviation
# With more noise than this many tolerances, agreement would mean little.
most_noise <- 7
effort <- 1  # multiplies the number of draws
batches <- 20  # independent parts of the draws, whose spread gives the noise
set.seed(1)
