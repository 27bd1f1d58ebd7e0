# Writes the R files beside it. Every name and number is invented.
library(igraph)
library(Matrix)

names <- c("Glowmoss", "Grüb", "Dartling", "Pikelet")
links <- data.frame(prey = names[c(1, 2, 1, 3)], predator = names[c(2, 3, 3, 4)])
eats <- matrix(0, 4, 4, dimnames = list(names, names))
eats[as.matrix(links)] <- 1
graph <- graph_from_data_frame(
  cbind(links, weight = c(5, 3, 1, 2)),
  vertices = data.frame(name = names, biomass = c(40, 8, 2, 1))
)
community <- function(title) structure(
  list(
    nodes = data.frame(
      node = names, category = c("producer", "invertebrate", "invertebrate", "vert.ecto"),
      M = c(0.1, 2, 30, 400), N = c(1000, 50, NA, 1), row.names = names
    ),
    properties = list(title = title, M.units = "g", N.units = "m^-2"),
    trophic.links = setNames(links, c("resource", "consumer"))
  ),
  class = c("Community", "list")
)
code <- "function(x, y = 2) { g <- function(z) { z + 1 }; for (i in x) { g(i) } }"
origin <- srcfilecopy("script.R", code)
origin$wd <- ""
latin <- links
latin[] <- lapply(links, iconv, "UTF-8", "latin1")

workspace <- list(
  frame = links,
  factors = as.data.frame(lapply(links, factor)),
  subset = links[c(4, 2, 3, 1), ],
  latin = latin,
  table = data.table::as.data.table(links),
  pairs = unname(as.matrix(links)),
  matrix = eats,
  logical = eats > 0,
  columns_only = `rownames<-`(eats, NULL),
  unnamed = unname(eats),
  matrix_frame = as.data.frame(eats),
  crossed = table(links),
  sparse = as_adjacency_matrix(graph),
  graph = graph,
  undirected = make_ring(3),
  ponds = structure(
    list(North = community("North"), South = community("South")),
    class = c("CommunityCollection", "list")
  ),
  script = compiler::cmpfun(function(x) stop("This is never run: ", x + 1)),
  with_source = compiler::cmpfun(eval(parse(text = code, srcfile = origin, keep.source = TRUE))),
  bytes = as.raw(1:5),
  fit = lm(y ~ x, data.frame(x = 1:3, y = c(2, 4, 7))),
  countdown = 10:1,
  places = list(.BaseNamespaceEnv, as.environment("package:stats"), asNamespace("stats"))
)
save(list = names(workspace), envir = list2env(workspace), file = "workspace.RData")
saveRDS(links, "bzip2.rds", compress = "bzip2")
saveRDS(links, "xz.rds", compress = "xz")
saveRDS(links, "plain.rds", compress = FALSE, version = 2)
save(links, file = "ascii.rda", ascii = TRUE)

groups <- c(names, "Mud", "Nets")
diet <- matrix(0, 6, 4)
diet[cbind(c(1, 5, 1, 2, 3, 6), c(2, 2, 3, 3, 4, 4))] <- c(0.5, 0.5, 0.25, 0.75, 0.9, 0.1)
balanced <- structure(
  list(
    NUM_GROUPS = 6, NUM_LIVING = 4, NUM_DEAD = 1, NUM_GEARS = 1, Group = groups,
    type = c(1, 0, 0, 0, 2, 3), Biomass = c(40, 8, 2, 1, 100, 0), PB = c(20, 5, 2, 0.5, 7, 0),
    QB = c(0, 20, 8, 3, 0, 0), EE = c(0.105, 0.3, 0.675, 0.2, 0.1, 0), BA = rep(0, 6),
    Unassim = c(0, 0.2, 0.2, 0.2, 0, 0), DC = diet, DetFate = matrix(c(1, 1, 1, 1, 0, 1)),
    Landings = matrix(c(0, 0, 0, 0.08, 0, 0)), Discards = matrix(c(0, 0, 0, 0.02, 0, 0))
  ),
  class = "Rpath", eco.name = "Pond"
)
saveRDS(balanced, "balanced.rds")
