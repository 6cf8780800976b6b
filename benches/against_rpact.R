# Times the same work in multistage and in rpact, and prints the ratios.
# Run from the repository's root: Rscript benches/against_rpact.R (Debian: apt install r-cran-rpact)
suppressPackageStartupMessages(library(rpact))

run <- function(command, ...) stopifnot(system2(command, c(...), stdout = FALSE) == 0)

# The median time of one call, over seven batches.
seconds <- function(calls, work) {
  work()
  batch <- function() {
    start <- Sys.time()
    for (i in seq_len(calls)) work()
    as.numeric(Sys.time() - start, units = "secs") / calls
  }
  median(replicate(7, batch()))
}

criterion <- function(name) {
  text <- readLines(file.path("target/criterion/rpact", name, "new/estimates.json"), warn = FALSE)
  as.numeric(sub('.*"median":\\{[^}]*\\},"point_estimate":([^,]*),.*', "\\1", text)) / 1e9
}

run("cargo", "build", "--release", "--quiet")
run("cargo", "bench", "--quiet", "--bench", "designs", "--", "^rpact/")
command <- "target/release/multistage"
plan <- tempfile(fileext = ".json")
run(command, "design normal --null 0 --alt 0.2 --alpha 0.025 --beta 0.1 --stages 5 -o", plan)
runs <- 1e6
ours <- c(
  criterion("optimal"), criterion("gmt"), criterion("evaluate"),
  # The whole command, start-up included. It makes this many runs under each hypothesis; one set is counted.
  seconds(3, function() run(command, "simulate", plan, "--runs", runs)) / runs
)

pampallona_tsiatis <- function() {
  getDesignGroupSequential(
    kMax = 5, alpha = 0.025, beta = 0.1, typeOfDesign = "PT", deltaPT1 = 0.25, deltaPT0 = 0.25, bindingFutility = TRUE
  )
}
design <- pampallona_tsiatis()
sizes <- ceiling(as.vector(getSampleSizeMeans(design, groups = 1, alternative = 0.2, normalApproximation = TRUE)$numberOfSubjects))
bounds <- rbind(c(design$futilityBounds, design$criticalValues[5]), design$criticalValues) - rep(0.1 * sqrt(sizes), each = 2)
rates <- design$informationRates
designing <- seconds(2, pampallona_tsiatis)
theirs <- c(
  designing, designing,
  seconds(300, function() getGroupSequentialProbabilities(bounds, rates)),
  seconds(1, function() {
    getSimulationMeans(design, groups = 1, alternative = 0.2, plannedSubjects = sizes, maxNumberOfIterations = 2e4, seed = 1)
  }) / 2e4
)

cat("rpact", format(packageVersion("rpact")), "\n")
print(data.frame(
  work = c("optimal plan", "GMT with performance", "evaluation", "one simulated run"),
  multistage_s = signif(ours, 3), rpact_s = signif(theirs, 3), ratio = signif(theirs / ours, 3), target = c(5, 500, 15, 500)
), row.names = FALSE)
