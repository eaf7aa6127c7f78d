"""Compare a drafted study's answers with statsmodels on the pooled rows.

    python3 experiments/tables/answers.py flchain.csv --analysis regress --label death \\
        --columns age,sex,kappa --log kappa

Flags that it does not know go to flagg new. The rows are dealt to three clients, and the first
one's are the sample, so use only public tables. The task runs once by the real protocol, and its
model is then validated. To measure coverage, it is also simulated on samples of three populations:
the table itself, whose truth is the pooled figure; its inputs, with outcomes drawn from the pooled
fit; and, for a log-rank test, groups that are alike. It needs flagg, flclient and resample on
PATH, and statsmodels.
"""

import argparse
import json
import math
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

import numpy as np
import pandas as pd
import statsmodels.api as sm

CLIENTS = 3
Z = 1.96
# How many outcomes each row gets in a population of simulated ones.
COPIES = 50
Json = dict[str, Any]
# An estimate and the ends of its interval, by the figure's name.
Figures = dict[str, tuple[float, float, float]]


@dataclass
class Pooled:
    figures: Figures
    # The AUC or the concordance of the pooled fit, on the same rows.
    ranking: float = math.nan
    # The linear predictor of each row in the fit.
    predictor: Optional[pd.Series] = None


def run(*command: object) -> list[Json]:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return [json.loads(line) for line in done.stdout.splitlines()]


def codes(cells: pd.Series) -> pd.Series:
    return cells.astype(str).str.removesuffix(".0").where(cells.notna())


def numbers(table: pd.DataFrame, column: Json) -> pd.Series:
    values = table[column["name"]].astype(float)
    return np.log(values + column.get("plus", 0)) if column.get("log") else values


def pooled_means(table: pd.DataFrame, schema: Json) -> Pooled:
    figures = {}
    for column in schema["columns"]:
        if "range" in column:
            values = numbers(table, column)
            reach = Z * values.sem()
            figures[column["name"]] = values.mean(), values.mean() - reach, values.mean() + reach
    return Pooled(figures)


def ranking(scores: pd.Series, times: pd.Series, events: pd.Series) -> float:
    """Harrell's C, which is the AUC if every event comes before every other record's time."""
    score, end, event = scores.to_numpy(), times.to_numpy(), events.to_numpy() > 0
    right = pairs = 0.0
    for i in np.flatnonzero(event):
        later = score[(end > end[i]) | ((end == end[i]) & ~event)]
        right += (later < score[i]).sum() + (later == score[i]).sum() / 2
        pairs += len(later)
    return right / pairs


def pooled_fit(table: pd.DataFrame, schema: Json, result: Json, horizon: float) -> Pooled:
    """Fit the same model to the complete rows. Only a logistic model's variance is trusted."""
    declared = {column["name"]: column for column in schema["columns"]}
    inputs = pd.DataFrame()
    for effect in result["coefficients"]:
        column = declared[effect["column"]]
        if "range" in column:
            inputs[name_of(effect)] = numbers(table, column)
        else:
            cells = codes(table[column["name"]])
            inputs[name_of(effect)] = (cells == effect["value"]).where(cells.isin(column["values"]))
    inputs = inputs.dropna().astype(float)
    rows = table.loc[inputs.index]
    label, family = rows[schema["label"]], result["family"]
    if "classes" in schema:
        label = (codes(label) == schema["classes"][1]).astype(float)
    times = 1 - label
    if "time" in schema:
        times = rows[schema["time"]]
        label, times = label.where(times <= horizon, 0), times.clip(upper=horizon)
        fit = sm.PHReg(times, inputs, label, ties="efron").fit()
    elif family == "logistic":
        fit = sm.Logit(label, inputs.assign(one=1.0)).fit(disp=False)
    else:
        kind = sm.families.Poisson() if family == "poisson" else sm.families.Gaussian()
        fit = sm.GLM(label, inputs.assign(one=1.0), kind).fit(cov_type="HC0")
    estimates, errors = np.asarray(fit.params), np.asarray(fit.bse)
    figures = {name: (b, b - Z * se, b + Z * se) for name, b, se in zip(inputs, estimates, errors)}
    predictor = inputs.assign(one=1.0).iloc[:, :len(estimates)] @ estimates
    order = ranking(predictor, times, label) if "classes" in schema else math.nan
    return Pooled(figures, order, predictor)


def with_simulated_outcomes(table: pd.DataFrame, schema: Json, family: str,
                            fitted: pd.Series) -> pd.DataFrame:
    """Keep the spread of the real outcomes: their residuals, dispersion or follow-up."""
    random, label = np.random.default_rng(1), schema["label"]
    real = table.loc[fitted.index]
    drawn = random.permutation(np.tile(np.arange(len(real)), COPIES))
    rows, predictor = real.iloc[drawn].reset_index(drop=True), fitted.to_numpy()[drawn]
    if family == "linear":
        return rows.assign(**{label: predictor + random.choice(real[label] - fitted, len(rows))})
    if family == "poisson":
        mean = np.exp(fitted)
        excess = max(((real[label] - mean) ** 2 - mean).sum() / (mean ** 2).sum(), 0.01)
        frailty = random.gamma(1 / excess, excess, len(rows))
        return rows.assign(**{label: random.poisson(np.exp(predictor) * frailty)})
    if family == "logistic":
        event = random.random(len(rows)) < 1 / (1 + np.exp(-predictor))
    else:
        times, had = real[schema["time"]], codes(real[label]) == schema["classes"][1]
        rate = had.sum() / (times * np.exp(fitted - fitted.mean())).sum()
        until = random.exponential(np.exp(fitted.mean() - predictor) / rate)
        end = random.choice(times[~had], len(rows))
        event, rows[schema["time"]] = until < end, np.minimum(until, end)
    return rows.assign(**{label: np.array(schema["classes"])[event.astype(int)]})


def name_of(effect: Json) -> str:
    return f"{effect['column']} {effect.get('value', '')}".strip()


def private_figures(result: Json) -> Figures:
    effects = result.get("coefficients") or result.get("regression", {}).get("effects")
    if effects:
        return {name_of(e): (e["estimate"], e["low"], e["high"]) for e in effects}
    return {c["name"]: (c["mean"], c["intervals"]["mean"][0], c["intervals"]["mean"][1])
            for c in result.get("statistics", {}).get("columns", []) if "mean" in c}


def summarise(title: str, truth: Figures, runs: list[Figures], means: bool, each: bool) -> None:
    """A figure that a run leaves out counts as not covered."""
    lines = []
    for name, (value, low, high) in truth.items():
        own = np.array([figures.get(name, (math.nan,) * 3) for figures in runs])
        lines.append((name, np.mean((own[:, 1] <= value) & (value <= own[:, 2])),
                      np.nanmedian(own[:, 2] - own[:, 1]) / (high - low),
                      (np.nanmean(own[:, 0]) - value) / (value if means else (high - low) / 2 / Z)))
    frame = pd.DataFrame(lines, columns=["figure", "covered", "width", "bias"])
    print(f"{title}: {len(frame)} figures, covered {frame.covered.mean():.3f}, worst "
          f"{frame.covered.min():.2f}; median width {frame.width.median():.2f} of pooled; largest "
          f"bias {frame.bias.abs().max():.3f} {'of the mean' if means else 'standard errors'}")
    if each:
        print(frame.round(3).to_string(index=False))


def try_task(study: Path, files: list[Path]) -> Json:
    began = time.monotonic()
    result = run("flagg", "try", "--task", study / "task.toml", "--out", study / "out", "--json",
                 *(f"--data={path}" for path in files))[0]
    print(f"{study.name} ran in {time.monotonic() - began:.1f} s", *result.get("cautions", []))
    return result


def measure_model(folder: Path, files: list[Path], records: str, pooled: Pooled) -> None:
    model = folder / "study/out/model.safetensors"
    exact = run("flclient", "eval", "--model", model, "--data", folder / "all.csv", "--json")[0]
    run("flagg", "new", folder / "validation", "--analysis=validate", "--model", model, records,
        "--json")
    private = try_task(folder / "validation", files)["holdout"]
    print(f"pooled AUC or concordance {pooled.ranking:.4f}")
    for key, (low, high) in private["intervals"].items():
        if exact.get(key) is not None:
            print(f"  {key}: exact {exact[key]:.5g}, validated {private[key]:.5g} "
                  f"({low:.5g} to {high:.5g})")


def compare(options: argparse.Namespace, flags: list[str], folder: Path) -> None:
    table = pd.read_csv(options.file)
    table.to_csv(folder / "all.csv", index=False)
    files = [folder / f"{client}.csv" for client in range(CLIENTS)]
    for client, path in enumerate(files):
        table[client::CLIENTS].to_csv(path, index=False)
    study = folder / "study"
    records = "--records=" + ",".join([str(len(table[::CLIENTS]))] * CLIENTS)
    schema = run("flagg", "new", study, "--like", files[0], records, "--json", *flags)[0]["data"]
    result = try_task(study, files)
    means, horizon = "coefficients" not in result, result.get("horizon", math.inf)
    pooled = pooled_means(table, schema) if means else pooled_fit(table, schema, result, horizon)
    summarise("real protocol", pooled.figures, [private_figures(result)], means, False)
    if not means or "holdout" in result:
        measure_model(folder, files, records, pooled)
    if not options.runs:
        return

    def resample(population: pd.DataFrame) -> list[Json]:
        population.to_csv(folder / "population.csv", index=False)
        return run("resample", options.runs, study / "task.toml", folder / "population.csv")

    summarise("real outcomes", pooled.figures, list(map(private_figures, resample(table))),
              means, options.each)
    if pooled.predictor is not None:
        population = with_simulated_outcomes(table, schema, result["family"], pooled.predictor)
        widths = pooled_fit(population[:len(table)], schema, result, horizon).figures
        truth = {name: (b, b, b + widths[name][2] - widths[name][1])
                 for name, (b, _, _) in pooled.figures.items()}
        summarise("simulated outcomes", truth, list(map(private_figures, resample(population))),
                  False, options.each)
    if "log_rank_p" in result:
        by = flags[flags.index("--by") + 1]
        alike = table.drop(columns=by).merge(table[by].sample(COPIES, random_state=1), "cross")
        rejected = [one["survival"]["log_rank_p"] < 0.05 for one in resample(alike)]
        print(f"groups that are alike: the log-rank test rejects {np.mean(rejected):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path, help="a CSV file with a header")
    parser.add_argument("--runs", type=int, default=200, help="of each population (default 200)")
    parser.add_argument("--each", action="store_true", help="print a line for each figure")
    options, flags = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(options, flags, Path(folder))


if __name__ == "__main__":
    main()
