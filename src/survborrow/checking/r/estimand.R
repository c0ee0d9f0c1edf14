# The estimand, from joint draws -----------------------------------------------------------------------------------

# `beta` and `hazard` have a row for each draw. The hazards are the new trial's, in columns named by their numbers.
# The result has a column for each treated arm.
estimand_of <- function(beta, hazard, landmark, population) {
  if (estimand == "hazard_ratio") return(beta[, seq_len(arm_count), drop = FALSE])
  log_ratio <- cbind(0, beta[, seq_len(effect_count), drop = FALSE])
  of_covariates <- beta[, effect_count + seq_len(ncol(beta) - effect_count), drop = FALSE]
  value <- matrix(0, nrow(beta), arm_count + 1)
  for (stratum in unique(population$stratum)) {
    subjects <- population[population$stratum == stratum, , drop = FALSE]
    risk <- exp(of_covariates %*% t(numbered(subjects, "x")))
    for (arm in 0:arm_count) {
      intervals <- landmark[landmark$stratum == stratum & landmark$arm == arm, ]
      survival <- 1
      area <- 0
      for (k in seq_len(nrow(intervals))) {
        rate <- pmax(risk * hazard[, as.character(intervals$hazard[k])] * exp(log_ratio[, intervals$effect[k] + 1]), 1e-200)
        lost <- -survival * expm1(-rate * intervals$width[k])
        area <- area + lost / rate
        survival <- survival - lost
      }
      own <- if (estimand == "rmst_difference") area + survival * time_after_cure else survival
      value[, arm + 1] <- value[, arm + 1] + own %*% subjects$subjects / sum(population$subjects)
    }
  }
  value[, -1, drop = FALSE] - value[, 1]
}

landmark_table <- function(name, copy) if (estimand != "hazard_ratio") read_table(name, copy)
