# Runs one call and returns its answer as a list of data frames; call.py describes them.
local({
  fit_model <- function(given, scope) {
    scope$control <- if (given == "lmer") {
      # lme4's default stopping rule can leave a variance 1e-3 from the optimum.
      lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhobeg = 0.02, rhoend = 1e-10))
    }
    eval(switch(given,
      lm = bquote(lm(.(scope$model), data = data)),
      aov = bquote(aov(.(scope$model), data = data)),
      lmer = bquote(lme4::lmer(.(scope$model), data = data, control = control))
    ), scope)
  }

  anova_rows <- function(table, prefix = "") {
    column <- function(name) if (name %in% names(table)) table[[name]] else NA_real_
    data.frame(
      row = paste0(prefix, trimws(rownames(table))), df = column("Df"),
      sum_sq = column("Sum Sq"), mean_sq = column("Mean Sq"),
      F = column("F value"), pvalue = column("Pr(>F)")
    )
  }

  describe_fit <- function(fit) {
    if (inherits(fit, "lmerMod")) {
      parts <- as.data.frame(lme4::VarCorr(fit))
      return(list(
        variances = data.frame(row = parts$grp, variance = parts$vcov),
        fit = data.frame(row = "REML", criterion = lme4::REMLcrit(fit))
      ))
    }
    if (!inherits(fit, "aovlist")) return(list(anova = anova_rows(anova(fit))))
    strata <- summary(fit)
    prefixes <- paste(sub("^Error: ", "", names(strata)), "| ")
    tables <- Map(function(stratum, prefix) anova_rows(stratum[[1]], prefix), strata, prefixes)
    list(anova = do.call(rbind, tables))
  }

  describe_current <- function(result) {
    shown <- result$out$Result
    marks <- as.matrix(shown[-1])
    info <- result$info
    list(
      means = data.frame(
        row = rownames(shown), mean = info$Means$means, rounded = as.numeric(shown$Means),
        group = max.col(marks != ""), letter = apply(marks, 1, paste, collapse = ""),
        reps = as.vector(result$out$Replicates), info$mm[c("min", "max")],
        info$sd[c("linf_sd", "lsup_sd")], info$icpool[c("linf_sepool", "lsup_sepool")]
      ),
      stat = data.frame(row = rownames(result$stat), result$stat, clus = unlist(result$clus))
    )
  }

  describe_older <- function(result) {
    ranges <- result$m.inf
    list(
      means = data.frame(
        row = as.character(result$ord), label = rownames(ranges), group = result$groups,
        matrix(ranges, nrow(ranges), dimnames = list(NULL, colnames(ranges))), check.names = FALSE
      ),
      nms = data.frame(row = as.character(seq_along(result$nms)), nms = result$nms)
    )
  }

  answer <- function(plots, formula, response, given, entry, options) {
    # Release 1.1 does not register its methods, so they must be visible from the caller.
    scope <- new.env(parent = asNamespace("ScottKnott"))
    # It also calls a function that R has since stopped exporting.
    assign("model.frame.aovlist", getS3method("model.frame", "aovlist"), globalenv())
    # With a function in the formula, SK.formula works only on a data frame called `data`.
    scope$data <- plots
    scope$model <- as.formula(formula, env = scope)
    if (given %in% c("lm", "aov", "lmer")) scope$fit <- fit_model(given, scope)
    if (entry == "fit") return(describe_fit(scope$fit))
    first <- switch(given,
      formula = list(scope$model, data = quote(data)),
      frame = list(quote(data), model = formula),
      matrix = list(plots[names(plots) != response], plots[[response]], model = formula),
      vector = list(plots[[options$which]], plots[[response]], model = formula),
      list(quote(fit))
    )
    result <- do.call(entry, c(first, options), envir = scope)
    if (is.null(result$m.inf)) describe_current(result) else describe_older(result)
  }

  function(...) {
    # emmeans refuses grids of more than 10,000 rows unless told otherwise.
    saved <- options(emmeans = list(rg.limit = 1e6, lmer.df = "asymptotic"))
    on.exit(options(saved))
    tryCatch(suppressMessages(suppressWarnings(answer(...))), error = conditionMessage)
  }
})
