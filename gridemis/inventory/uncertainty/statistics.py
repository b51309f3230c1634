"""Statistics of the draws: each total's spread, what drives it, and how exact it needs to be."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridemis import diagnostics
from gridemis.errors import listing
from gridemis.inventory.build import ACTIVITY, check_size
from gridemis.inventory.parameters import Array
from gridemis.inventory.uncertainty.sampling import SourceDraws, parameters_used
from gridemis.messages import message

if TYPE_CHECKING:
    import xarray as xr

# The name of the sum of all sources.
ALL = "all"
_PERCENTILES = (2.5, 5, 20, 25, 40, 50, 60, 75, 80, 95, 97.5)
# The draws of tonnes a year, by source and pollutant.
Totals = dict[tuple[str, str], np.ndarray]


def _of_groups(draws: SourceDraws, *groups: str) -> list[str]:
    """Return the parameters that have one of these names, with or without a crop after a dot."""
    return [name for name in draws.values if name.partition(".")[0] in groups]


def _has_exact_burn_ratio(draws: SourceDraws) -> bool:
    """Tell whether any row's burn ratio has no spread: by itself, by a grade or by the activity."""
    estimate = draws.estimate
    if "burn_ratio" not in estimate.rows or ACTIVITY in estimate.inputs:
        return False
    is_ungraded = (estimate.rows["grade"].fillna("") == "").to_numpy()
    terms = estimate.lines["term"][is_ungraded[estimate.lines["row"]]].unique()
    drawn = {name for name in _of_groups(draws, "burn_ratio") if np.ndim(draws.values[name])}
    return any(drawn.isdisjoint(parameters_used(estimate, np.array([term]))) for term in terms)


def _exact_residues(draws: SourceDraws) -> list[str]:
    """Return the crops' residue ratios and straw loads that have no spread."""
    names = _of_groups(draws, "residue_ratio", "straw_t_ha")
    return [name for name in names if "." in name and not np.ndim(draws.values[name])]


def total_draws(sources: Mapping[str, SourceDraws], plain: pd.Series) -> Totals:
    """Return the draws of each source's pollutants, and their sum where several sources emit one.

    ``plain`` holds the tonnes of the plain run, by source and pollutant.
    """
    totals = {
        (source, pollutant): sources[source].total(pollutant) for source, pollutant in plain.index
    }
    for (source, pollutant), draws in totals.items():
        check_size(draws, f"{source}: a draw of {pollutant}")
    fixed = [f"{s} {p}" for (s, p), draws in totals.items() if not np.ptp(draws) and draws[0]]
    if fixed:
        diagnostics.warn(message("inventory.no_uncertainty", totals=listing(fixed)))
    for source, source_draws in sources.items():
        if _has_exact_burn_ratio(source_draws):
            diagnostics.warn(message("inventory.burn_ratio_exact", source=source))
        if names := _exact_residues(source_draws):
            diagnostics.warn(message("crops.residue_exact", source=source, names=listing(names)))
    for pollutant, by_source in plain.groupby(level="pollutant", sort=False):
        if len(by_source) > 1:
            totals[ALL, str(pollutant)] = np.sum([totals[key] for key in by_source.index], axis=0)
    return totals


def moments(draws: np.ndarray) -> dict[str, float]:
    """Return the statistics of n ≥ 2 draws x, after those of Nara, Table 4.

        sd = √(Σ(x − mean)² / (n − 1)), and cv = sd / mean
        skewness = mean(z³), and kurtosis = mean(z⁴), where z = (x − mean) / √(Σ(x − mean)² / n)

    The kurtosis is Pearson's, which is 3 for a normal distribution. It and the skewness are NaN if
    the draws do not vary. Those two and cv have no unit; the rest are in the unit of x. Percentiles
    are interpolated linearly.
    """
    varies = bool(np.ptp(draws))
    mean = draws.mean() if varies else draws[0]
    z = (draws - mean) / draws.std() if varies else np.full(1, np.nan)
    sd = draws.std(ddof=1) if varies else 0.0
    percentiles = dict(
        zip((f"p{p:g}" for p in _PERCENTILES), np.percentile(draws, _PERCENTILES), strict=True)
    )
    return {
        "mean": mean,
        "sd": sd,
        **{name: percentiles.pop(name) for name in ("p5", "p50", "p95")},
        "median": float(np.median(draws)),
        "cv": sd / mean if mean else np.nan,
        "skewness": np.mean(z**3),
        "kurtosis": np.mean(z**4),
        "min": draws.min(),
        **percentiles,
        "max": draws.max(),
        "draws": len(draws),
    }


def uncertainty_table(totals: Totals, plain: pd.Series) -> pd.DataFrame:
    """Return uncertainty.csv: the statistics of each total, beside its plain value."""
    sums = plain.groupby(level="pollutant").sum()
    return pd.DataFrame(
        {"source": source, "pollutant": pollutant, **moments(draws)}
        | {"plain": sums[pollutant] if source == ALL else plain[source, pollutant]}
        for (source, pollutant), draws in totals.items()
    )


def rank_correlation(x: np.ndarray, y: np.ndarray) -> float:
    """Return Spearman's coefficient, from −1 to 1: the Pearson correlation of the ranks.

    Ties get their mean rank. The result is 0 if x does not vary; y must vary.
    """
    return float(np.corrcoef(pd.Series(x).rank(), pd.Series(y).rank())[0, 1]) if np.ptp(x) else 0.0


def sensitivity_table(sources: Mapping[str, SourceDraws], totals: Totals) -> pd.DataFrame:
    """Return sensitivity.csv: each parameter's share of the variance of each total.

        shareᵢ = rᵢ² / Σ r²

    r is the `rank_correlation` of a parameter's draws with the total's. The shares run from 0 to
    1. They are a fair guide if the parameters are independent, and if the total only rises or
    only falls with each. Nara reports such shares (寄与率), but does not print this formula.
    """
    rows = []
    for (source, pollutant), total in totals.items():
        if not np.ptp(total):
            continue
        contributors = [s for s, p in totals if p == pollutant and s != ALL and source in (s, ALL)]
        names = defaultdict(list)
        draws = {}
        for contributor in contributors:
            for key, name, values in sources[contributor].drivers(pollutant):
                draws[key] = values
                names[key].append(f"{contributor}: {name}" if source == ALL else name)
        correlations = {key: rank_correlation(values, total) for key, values in draws.items()}
        sum_of_squares = sum(r**2 for r in correlations.values())
        if sum_of_squares:
            for key, r in sorted(correlations.items(), key=lambda item: -abs(item[1])):
                parameter = " = ".join(dict.fromkeys(names[key]))
                rows.append((source, pollutant, parameter, r**2 / sum_of_squares, r))
    return pd.DataFrame(
        rows, columns=["source", "pollutant", "parameter", "share", "rank_correlation"]
    )


def allowable_error(tonnes: np.ndarray, overall: Array) -> np.ndarray:
    """Return the relative error that each category may have, for an overall error θ in their sum.

        σᵢ = θ·√(E_T / Eᵢ)

    Eᵢ is a category's tonnes, above 0, and E_T is their sum. σ and θ are fractions. The categories'
    errors must be independent. Bai, section 4-6, eq. 2-1.
    """
    return overall * np.sqrt(tonnes.sum() / tonnes)


def overall_error(tonnes: np.ndarray, errors: np.ndarray) -> float:
    """Return the relative error of a sum of categories whose errors are independent.

        θ = √Σ(Eᵢ·σᵢ / E_T)²

    Eᵢ is a category's tonnes, and E_T is their sum, above 0. σ and θ are fractions. Bai, section
    4-6, eq. 2-2.
    """
    return float(np.sqrt(np.sum((tonnes * errors / tonnes.sum()) ** 2)))


def allowable_table(inventory: pd.DataFrame, spread: pd.DataFrame, overall: float) -> pd.DataFrame:
    """Return allowable_error.csv, for all sources, each source, and the categories within each.

    A source's allowable error is the θ of its categories, as in Bai, example 4-3. The drawn error
    is half the width of the draws' 95% interval, over their mean. ``spread`` is the
    `uncertainty_table`.
    """
    table = inventory[inventory["tonnes"] > 0].assign(category=inventory.get("category", ""))
    spread = spread.set_index(["source", "pollutant"])
    drawn = ((spread["p97.5"] - spread["p2.5"]) / 2 / spread["mean"]).to_dict()
    by_source = table.groupby(["pollutant", "source"], sort=False)["tonnes"].sum()
    by_category: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    sums = table.groupby(["pollutant", "source", "category"], sort=False)["tonnes"].sum()
    for (pollutant, source, category), category_t in sums.items():
        by_category[pollutant, source][category] = category_t
    rows = []
    for pollutant, sources in by_source.groupby(level="pollutant", sort=False):
        names = [source for _, source in sources.index]
        errors = np.array([drawn[source, pollutant] for source in names])
        tonnes = sources.to_numpy()
        total_error = drawn.get((ALL, pollutant), errors[0])
        rows.append(
            (pollutant, ALL, "", tonnes.sum(), overall, total_error, overall_error(tonnes, errors))
        )
        for source, source_t, allowed, error in zip(
            names, tonnes, allowable_error(tonnes, overall), errors, strict=True
        ):
            rows.append((pollutant, source, "", source_t, allowed, error, np.nan))
            categories = by_category[pollutant, source]
            if len(categories) > 1:
                category_errors = allowable_error(np.array([*categories.values()]), allowed)
                rows += [
                    (pollutant, source, name or "(none)", category_t, sigma, np.nan, np.nan)
                    for (name, category_t), sigma in zip(
                        categories.items(), category_errors, strict=True
                    )
                ]
    columns = [
        "pollutant",
        "source",
        "category",
        "tonnes",
        "allowable_error",
        "drawn_error",
        "if_independent",
    ]
    return pd.DataFrame(rows, columns=columns)


def draws_dataset(sources: Mapping[str, SourceDraws], totals: Totals) -> "xr.Dataset":
    """Return every draw of the sources' tonnes and of the uncertain parameters."""
    import xarray as xr  # Slow to import, and an inventory alone does not need it.

    by_source = {key: draws for key, draws in totals.items() if key[0] != ALL}
    pollutants = list(dict.fromkeys(pollutant for _, pollutant in by_source))
    count = len(next(iter(by_source.values())))
    tonnes = [
        [by_source.get((source, p), np.zeros(count)) for p in pollutants] for source in sources
    ]
    inputs = {
        f"{source}: {name}": values
        for source, source_draws in sources.items()
        for name, values in source_draws.values.items()
        if np.ndim(values)
    }
    variables: dict[str, tuple] = {
        "tonnes": (("source", "pollutant", "draw"), np.array(tonnes), {"units": "t year-1"}),
        "value": (("parameter", "draw"), np.reshape(list(inputs.values()), (-1, count))),
    }
    names = {"source": list(sources), "pollutant": pollutants, "parameter": list(inputs)}
    return xr.Dataset(variables, {key: np.array(v, str) for key, v in names.items()})
