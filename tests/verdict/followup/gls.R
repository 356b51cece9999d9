# Writes gls.csv: Rscript gls.R > gls.csv. The figures there are from R's nlme.
library(nlme)
tight <- glsControl(tolerance = 1e-11, msTol = 1e-14, maxIter = 500, msMaxIter = 500,
                    opt = "nlminb")
row <- function(case, formula, data, weights) {
  fit <- gls(formula, data, weights = weights, method = "ML", control = tight)
  spread <- c(log(fit$sigma), coef(fit$modelStruct$varStruct))
  data.frame(case, kind = rep(c("spread", "mean", "se"), c(length(spread), rep(length(coef(fit)), 2))),
             value = signif(c(spread, coef(fit), sqrt(diag(vcov(fit)))), 9))
}
write.csv(row.names = FALSE, rbind(
  row("varIdent", len ~ dose + supp, ToothGrowth, varIdent(form = ~ 1 | dose)),
  row("varExp", dist ~ speed, cars, varExp(form = ~speed)),
  row("varPower", Volume ~ Girth + Height, trees, varPower(form = ~Girth)),
  row("varPower of the fit", breaks ~ wool + tension, transform(warpbreaks, tension = as.character(tension)), varPower()),
  row("varComb", mpg ~ wt + hp, mtcars, varComb(varExp(form = ~wt), varPower(form = ~hp)))
))
