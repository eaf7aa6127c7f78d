# Prints the values that the tests here and in study/survival_test.go pin: Rscript pinned.R
library(survival)
options(digits = 9)
draw <- function(prime) (seq_len(3000) * sqrt(prime)) %% 1

# The hazard is highest at first, and times are whole numbers from 0.
cohort <- function(scale, horizon) {
  arm <- floor(3 * draw(2)^2)
  age <- round(40 + 40 * draw(3))
  score <- 0.04 * (age - 60) + 0.15 * arm
  event <- floor(scale * (-log(draw(5)) / exp(score))^1.5)
  censored <- floor(scale * (2 + arm) * draw(7))
  time <- pmin(event, censored)
  data.frame(arm = factor(arm), age, score, time = pmin(time, horizon), event = event <= censored & time <= horizon)
}

for (case in list(list(10, 12, c(1, 5, 12)), list(1000, 1500, c(10, 500, 1500)))) {
  d <- cohort(case[[1]], case[[2]])
  curves <- summary(survfit(Surv(time, event) ~ arm, d), times = case[[3]])
  print(cbind(time = curves$time, survival = curves$surv, error = curves$std.err))
  print(survdiff(Surv(time, event) ~ arm, d)$chisq)
  print(coef(summary(coxph(Surv(time, event) ~ arm + age, d)))[, c(1, 3)])
  print(concordance(Surv(time, event) ~ round(score, 2), d, reverse = TRUE)[c("concordance", "var")])
}
