# The comparison -----------------------------------------------------------------------------------------------------

reported <- read_table("reported.csv")
if (!nrow(reported)) stop("reported.csv has no figure to compare.")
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
  if (verdict == "agrees" && isTRUE((here >= row$needed) != (row$value >= row$needed))) verdict <- "across the threshold"
  data.frame(arm = encodeString(as.character(row$label)), quantity = row$quantity, survborrow = sprintf("%.4f", row$value),
             R = sprintf("%.4f", here), allowed = sprintf("%.4f", tolerance + noise), verdict)
}))

cat("The analysis under the prior ", encodeString(as.character(reported$prior[1]), quote = '"'), ", repeated by ", method, ".\n\n", sep = "")
options(width = 200)
print(if (all(is.na(reported$label))) compared[-1] else compared, row.names = FALSE, right = FALSE)
cat("\nNot checked:\n", paste0("- ", not_checked, "\n"), sep = "")
endings <- c(
  "DIFFERS" = "THE TWO PROGRAMS DIFFER.",
  "too noisy" = "NOT CHECKED: the draws are too few to tell. Raise `effort` in this script.",
  "across the threshold" = "TOO CLOSE TO TELL: the figures agree, but lie on opposite sides of a threshold.",
  "agrees" = "The two programs agree on these figures."
)
worst <- min(match(compared$verdict, names(endings)))
cat("\n", endings[worst], "\n", sep = "")
if (!interactive()) quit(status = c(1, 2, 2, 0)[worst])
