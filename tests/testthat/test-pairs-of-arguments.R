# Every pair of settings of tldag()'s modelling arguments either works, with every method on its fit, or is
# refused from the table of conflicts. See helper-pairs.R for the settings.

settings <- pair_settings()
pairs <- setting_pairs(settings)
is_conflict <- apply(pairs, 1L, function(pair) is_refused(with_defaults(pair), settings))

test_that("the settings reach every modelling argument", {
  calls <- lapply(covering_calls(pairs[!is_conflict, ], settings), pair_call, settings)
  expect_setequal(
    c(unlist(lapply(calls, names)), "...", "features", "control"), names(formals(tldag))
  )
})

test_that("a pair that the table of conflicts holds is refused from it", {
  for (pair in asplit(pairs[is_conflict, ], 1L)) {
    chosen <- with_defaults(c(pair))
    expect_error(
      quietly(do.call(tldag, pair_call(chosen, settings))),
      class = "tldag_error_conflict", info = describe_settings(chosen, settings)
    )
  }
})

test_that("every other pair gives a fit that shows both settings, on which every method works", {
  withr::local_pdf(NULL)
  for (chosen in covering_calls(pairs[!is_conflict, ], settings)) {
    expect_identical(pair_failures(chosen, settings), character())
  }
})
