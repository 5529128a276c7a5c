# Data frames from other packages, with their factors and missing cells, in which some columns cannot be
# effects of others. These orders are model-labelled: a language model wrote them down from what the columns
# mean, and no expert has checked them.

# A function that gives at most 3,000 rows as `X`. `truth[k, j]` is 1 if k is in an earlier group than j.
ordered_frame <- function(name, package, ...) {
  groups <- list(...)
  function(seed) {
    found <- new.env()
    suppressWarnings(utils::data(list = name, package = package, envir = found))
    x <- as.data.frame(found[[name]] %||% getExportedValue(package, name))[unlist(groups)]
    rank <- stats::setNames(rep(seq_along(groups), lengths(groups)), names(x))
    list(X = x[unique(round(seq(1, nrow(x), length.out = 3000L))), ], truth = 1 * outer(rank, rank, "<"))
  }
}

# These helped to shape the probabilities.
fitted_frames <- list(
  lung = ordered_frame(
    "lung", "survival", c("age", "sex"), c("ph.ecog", "ph.karno", "pat.karno", "meal.cal", "wt.loss"),
    c("time", "status")
  ),
  flchain = ordered_frame(
    "flchain", "survival", c("age", "sex"), c("kappa", "lambda", "creatinine"), "death"
  ),
  rotterdam = ordered_frame(
    "rotterdam", "survival", c("year", "age"), c("meno", "size", "grade", "nodes", "pgr", "er"),
    c("hormon", "chemo"), "recur", "death"
  ),
  nafld = ordered_frame("nafld1", "survival", c("age", "male"), c("weight", "height"), "status"),
  biochem = ordered_frame("bioChemists", "pscl", "fem", c("mar", "phd"), c("kid5", "ment"), "art"),
  mathach = ordered_frame("MathAchieve", "nlme", c("Minority", "Sex"), "SES", "MathAch"),
  coronary = ordered_frame(
    "coronary", "bnlearn", "Family", c("Smoking", "M. Work", "P. Work"), c("Pressure", "Proteins")
  ),
  quine = ordered_frame("quine", "MASS", c("Eth", "Sex", "Age"), "Lrn", "Days"),
  melanoma = ordered_frame(
    "Melanoma", "MASS", c("sex", "age"), c("thickness", "ulcer"), c("time", "status")
  ),
  verbagg = ordered_frame("VerbAgg", "lme4", c("Gender", "btype", "situ", "mode"), "Anger", "resp"),
  ethanol = ordered_frame("ethanol", "lattice", c("C", "E"), "NOx"),
  environ = ordered_frame("environmental", "lattice", c("radiation", "wind"), "temperature", "ozone"),
  diamonds = ordered_frame("diamonds", "ggplot2", c("carat", "cut", "color", "clarity"), "price"),
  mpg = ordered_frame("mpg", "ggplot2", c("year", "displ", "cyl", "drv"), c("cty", "hwy")),
  swiss = ordered_frame(
    "swiss", "datasets", c("Catholic", "Agriculture", "Education"), c("Fertility", "Examination")
  ),
  orthodont = ordered_frame("Orthodont", "nlme", c("age", "Sex"), "distance"),
  admit = ordered_frame("admit", "pscl", "female", c("gre.quant", "gre.verbal"), "score"),
  nuclear = ordered_frame("nuclear", "boot", c("date", "cap", "ne", "ct"), "cost")
)

# These did not.
held_frames <- list(
  gbsg = ordered_frame(
    "gbsg", "survival", "age", c("meno", "size", "grade", "nodes", "pgr", "er"), "hormon",
    c("rfstime", "status")
  ),
  mgus = ordered_frame(
    "mgus2", "survival", c("age", "sex"), c("hgb", "creat", "mspike"), c("futime", "death")
  ),
  veteran = ordered_frame("veteran", "survival", c("age", "celltype"), c("karno", "trt"), "time"),
  bdf = ordered_frame(
    "bdf", "nlme", c("sex", "Minority"), "ses", c("IQ.verb", "IQ.perf"), c("aritPRET", "langPRET"),
    c("aritPOST", "langPOST")
  ),
  cake = ordered_frame("cake", "lme4", c("recipe", "temp"), "angle"),
  arab = ordered_frame("Arabidopsis", "lme4", c("reg", "nutrient", "amd"), "total.fruits"),
  ticks = ordered_frame("grouseticks", "lme4", c("HEIGHT", "YEAR"), "TICKS"),
  epil = ordered_frame("epil", "MASS", "age", c("base", "trt"), "y"),
  singer = ordered_frame("singer", "lattice", "height", "voice.part"),
  iraq = ordered_frame("iraqVote", "pscl", "gorevote", "rep", "y"),
  theoph = ordered_frame("Theoph", "datasets", c("Wt", "Time"), "Dose", "conc"),
  savings = ordered_frame("LifeCycleSavings", "datasets", c("pop15", "pop75", "dpi", "ddpi"), "sr"),
  infert = ordered_frame("infert", "datasets", c("age", "education"), c("induced", "spontaneous"), "case"),
  sleep = ordered_frame("sleepstudy", "lme4", "Days", "Reaction")
)
