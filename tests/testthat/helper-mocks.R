# testthat cannot mock before 3.1.7, and Debian 12 has 3.1.6. There a test ends where it would mock.
if (utils::packageVersion("testthat") < "3.1.7") {
  local_mocked_bindings <- with_mocked_bindings <- function(...) testthat::skip("Mocks need testthat 3.1.7")
}
