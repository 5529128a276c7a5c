
test_that("dates in text are read as dates, or refused where their order is in doubt", {
  x <- chain_counts(60L)
  seen <- as.Date("2020-01-01") + (seq_len(60L) * 37L) %% 23L
  read <- function(values) quietly(read_problem(cbind(x, seen = values)))$data
  expect_identical(read(format(seen))[c("x", "date_scales")], read(seen)[c("x", "date_scales")])
  for (form in c("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%d-%b-%Y", "%d/%m/%Y %H:%M")) {
    expect_error(read(format(seen, form)), "seen", class = "tldag_error_dates_as_text")
  }
  seasons <- c("2017-18", "2018-19", "2019-20")
  expect_identical(read(rep(seasons, 20L))$levels$seen, seasons)
  x$seen <- rep(c("1/2/2020", "1/3/2020", "1/4/2020"), 20L)
  expect_length(quietly(read_problem(x, c(seen = "categorical")))$data$levels$seen, 3L)
})
