# An exposure that was given as the offset without its logarithm.

# No exposure spans more than this on the log scale.
widest_offset <- 30

# `data` with the logarithm of such an offset. It `takes_log` of that of new rows too.
log_exposure <- function(data) {
  if (!is.null(data$offset) && is_unlogged(data$offset, row_totals(row_view(data)))) {
    if (min(data$offset) == 0) refuse_unlogged(data$offset, TRUE)
    inform_tldag(
      c(
        "The counts grow in step with {.arg offset} itself, so its logarithm was taken.",
        i = "An offset is on the log scale: pass {.code log(exposure)}, or the log of size factors."
      ),
      "offset_scale"
    )
    data[c("offset", "takes_log")] <- list(log(data$offset), TRUE)
  }
  data
}

# The offset of new rows, on the scale of the fit's.
read_new_offset <- function(offset, fit, rows) {
  # The labels of experiments are nodes, but no columns of the user's, and they take no offset.
  is_label <- colnames(fit$data$x) %in% fit$data$labels
  offset <- read_offset(offset, fit$data$x[0L, !is_label, drop = FALSE], rows)
  if (is.matrix(offset) && any(is_label)) {
    offset <- cbind(offset, matrix(!is.null(fit$data$takes_log), nrow(offset), sum(is_label)))
  }
  if (is.null(fit$data$takes_log) || is.null(offset)) {
    return(offset)
  }
  if (any(offset <= 0, na.rm = TRUE)) {
    stop_tldag("The fit's {.arg offset} was an exposure, so that of new rows must be above 0.", "value")
  }
  log(offset)
}

# `totals` is what the offset should explain in each row. Rows with no exposure have no logarithm to try.
is_unlogged <- function(offset, totals) {
  if (length(offset) == 0L || min(offset) < 0 || max(offset) == Inf || mean(offset > 0) < 0.5) {
    return(FALSE)
  }
  offset <- row_offsets(offset)
  log_fits_better(offset[offset > 0], totals[offset > 0])
}

refuse_unlogged <- function(offset, is_unlogged = FALSE) {
  if (is_unlogged || length(offset) > 0L && min(offset) >= 0 && max(offset) - min(offset) > widest_offset) {
    stop_tldag(
      c(
        "{.arg offset} runs from {signif(min(offset), 3)} to {signif(max(offset), 3)}, and seems to be no
         logarithm.",
        i = "An offset is on the log scale: pass {.code log(exposure)}, and remove rows with no exposure."
      ),
      "offset_scale"
    )
  }
}

row_offsets <- function(offset) {
  if (is.matrix(offset)) rowMeans(offset) else offset
}

# Whether the totals grow in step with `offset` itself, clearly more than with its exponential or not at all.
# Edges pass an exposure on and so steepen the totals, which is why each rival may take a range of powers.
log_fits_better <- function(offset, totals, powers = seq(0.8, 1.6, by = 0.05)) {
  rows <- which(is.finite(totals))
  rows <- rows[unique(round(seq(1, length(rows), length.out = min(length(rows), 5000L))))]
  totals <- totals[rows]
  deviance <- function(power, log_exposure) {
    exposure <- exp(power * (log_exposure[rows] - max(log_exposure[rows])))
    2 * sum((totals * log(totals * sum(exposure) / (exposure * sum(totals))))[totals > 0])
  }
  least <- function(log_exposure, powers) min(vapply(powers, deviance, 0, log_exposure))
  logged <- least(log(offset), powers)
  # Low powers of the one, and high ones of the other, stand for a true logarithm that is followed in part.
  rival <- min(least(offset, c(seq(0, 0.75, by = 0.05), powers)), least(log(offset), 2.5))
  isTRUE(rival - logged > 8 * logged / max(length(rows) - 2, 1) + 1e-8 * sum(totals))
}
