# A data frame as it comes: region -> job <- age, job -> rating, region -> visits, and a yes or no.
survey_frame <- function(n = 600L, seed = 1L) {
  withr::local_seed(seed)
  age <- stats::rnorm(n)
  region <- sample(4L, n, TRUE, c(1, 2, 4, 3))
  logits <- cbind(0, 0.8 * age + c(0, 1.5, -1, 0.5)[region], -0.5 - age + c(1.5, 0, 0.5, -1)[region])
  job <- max.col(logits - log(stats::rexp(3L * n)))
  rating <- findInterval(c(0, 1.2, -0.8)[job] + stats::rnorm(n), c(-0.8, 0.3, 1.4))
  data.frame(
    age, region = c("east", "north", "south", "west")[region],
    job = factor(job, labels = c("farm", "desk", "shop")),
    rating = ordered(rating, labels = c("bad", "fair", "good", "top")),
    visits = stats::rpois(n, exp(1 + c(0, 0.6, -0.4, 0.2)[region])), owner = sample(c("no", "yes"), n, TRUE)
  )
}

survey_graph <- data.frame(
  from = c("age", "region", "job", "region"), to = c("job", "job", "rating", "visits")
)
