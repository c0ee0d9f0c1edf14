# The data ---------------------------------------------------------------------------------------------------------

if (!interactive()) options(error = function() quit(status = 2))  # so that 1 always means a difference

called_as <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
path <- c(unlist(lapply(rev(sys.frames()), function(frame) frame$ofile)),  # under source()
          gsub("~+~", " ", called_as, fixed = TRUE), "check.R")
folder <- dirname(path[1])

read_table <- function(name, copy = NULL) {
  lines <- readLines(file.path(folder, name), encoding = "UTF-8")
  lines[1] <- sub("^[^\"a-z]*", "", lines[1], useBytes = TRUE)  # a byte-order mark
  table <- read.csv(text = lines, stringsAsFactors = FALSE, na.strings = "")
  if (is.null(copy)) table else table[table$copy == copy, , drop = FALSE]
}

numbered <- function(table, prefix) {
  as.matrix(table[grep(paste0("^", prefix, "[0-9]+$"), names(table))])
}

# What each coefficient multiplies: first the effects' indicators, and then the covariates.
design_matrix <- function(rows) {
  cbind(outer(rows$effect, seq_len(effect_count), "==") * 1, numbered(rows, "x"))
}

components_of <- function(copy) {
  table <- read_table("components.csv", copy)
  coefficients <- read_table("coefficients.csv", copy)
  hazards <- read_table("hazards.csv", copy)
  lapply(seq_len(nrow(table)), function(k) {
    own <- coefficients[coefficients$component == k, , drop = FALSE]
    list(probability = table$probability[k], a0 = numbered(table, "a0_")[k, ], mean = own$mean,
         precision = numbered(own, "precision"), hazards = hazards[hazards$component == k, ])
  })
}
