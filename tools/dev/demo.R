library(tldag)

cat("Monthly road casualties in Great Britain, 1969 to 1984 (datasets::Seatbelts).\n\n")
roads <- Seatbelts[, c("drivers", "DriversKilled", "front", "rear", "VanKilled", "law")]
print(tldag(roads, covariates = "law"))
