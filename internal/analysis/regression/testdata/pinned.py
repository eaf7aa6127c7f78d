"""Prints the values that TestWithoutNoiseTheFitIsThatOfStatsmodels pins.

    go test ./internal/analysis/regression -run Statsmodels -tables DIR && python3 pinned.py DIR
"""
import sys

import numpy as np
import statsmodels.api as sm

for name, family, errors in (("logistic", sm.families.Binomial(), "nonrobust"),
                             ("linear", sm.families.Gaussian(), "HC0"),
                             ("poisson", sm.families.Poisson(), "HC0")):
    table = np.loadtxt(f"{sys.argv[1]}/{name}.txt")
    fit = sm.GLM(table[:, 0], table[:, 1:], family).fit(cov_type=errors)
    print(", ".join("[]float64{" + ", ".join(f"{v:.6g}" for v in values) + "}"
                    for values in (fit.params, fit.bse)))
