# The comparison -----------------------------------------------------------------------------------------------------

reported <- read_table("reported.csv")
copies <- max(read_table("components.csv")$copy)
by_copy <- lapply(seq_len(copies), posterior_of)

mixed <- lapply(seq_len(arm_count), function(arm) {
  draws <- do.call(rbind, lapply(by_copy, function(own) transform(own[[arm]], weight = weight / sum(weight))))
  draws[order(draws$value), ]
})

figure_of <- function(draws, kind, at) {
  below <- (cumsum(draws$weight) - draws$weight / 2) / sum(draws$weight)
  if (kind == "quantile") return(approx(below, draws$value, at, ties = "ordered", rule = 2)$y)
  chance <- approx(draws$value, below, at, ties = "ordered", yleft = 0, yright = 1)$y
  if (kind == "below") chance else 1 - chance
}

compared <- do.call(rbind, lapply(seq_len(nrow(reported)), function(i) {
  row <- reported[i, ]
  draws <- mixed[[row$arm]]
  # The jackknife, leaving out one batch at a time.
  without <- if (max(draws$batch) == 1) 0 else
    sapply(seq_len(batches), function(batch) figure_of(draws[draws$batch != batch, ], row$kind, row$at))
  noise <- 3 * sqrt((length(without) - 1) * mean((without - mean(without))^2) + row$error^2)
  sd <- (figure_of(draws, "quantile", 0.975) - figure_of(draws, "quantile", 0.025)) / 3.92
  tolerance <- if (row$kind == "quantile") quantile_tolerance * sd else probability_tolerance
  here <- figure_of(draws, row$kind, row$at)
  verdict <- if (abs(here - row$value) > tolerance + noise) "DIFFERS" else if (noise > most_noise * tolerance) "too noisy" else "agrees"
  data.frame(arm = encodeString(as.character(row$label)), quantity = row$quantity, survborrow = sprintf("%.4f", row$value),
             R = sprintf("%.4f", here), allowed = sprintf("%.4f", tolerance + noise), verdict)
}))

cat("The analysis under the prior ", encodeString(as.character(reported$prior[1]), quote = '"'), ", repeated by ", method, ".\n\n", sep = "")
options(width = 200)
print(if (all(is.na(reported$label))) compared[-1] else compared, row.names = FALSE, right = FALSE)
cat("\nNot checked:\n", paste0("- ", not_checked, "\n"), sep = "")
status <- if (any(compared$verdict == "DIFFERS")) 1 else if (any(compared$verdict == "too noisy")) 2 else 0
cat("\n", c("The two programs agree on these figures.", "THE TWO PROGRAMS DIFFER.",
            "NOT CHECKED: the draws are too few to tell. Raise `effort` in this script.")[status + 1], "\n", sep = "")
quit(status = status)
