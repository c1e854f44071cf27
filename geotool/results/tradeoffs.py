"""Which combinations of a sweep are worth their time."""

import numpy as np
import pandas as pd

from geotool.errors import InputError

QUALITIES = (
    *("edge_cut", "total_comm_volume", "max_comm_volume", "max_neighbours", "harmonic_diameter"),
    *("top_level_cut", "objective", "imbalance"),
)


def default_quality(table: pd.DataFrame) -> str:
    """Return the edge cut's column, or the objective's for points without edges."""
    return "edge_cut" if "edge_cut" in table else "objective"


def labels_of(table: pd.DataFrame) -> np.ndarray:
    """Name each run's combination by the parameters that vary in the table."""
    texts = table[list(table.columns[: table.columns.get_loc("seed")])].map(str)
    varied = [name for name in texts if texts[name].nunique() > 1] or ["k"]
    rows = (row for _, row in texts.iterrows())
    return np.array([", ".join(f"{name}={row[name]}" for name in varied) for row in rows], object)


def summarise(table: pd.DataFrame, quality: str) -> pd.DataFrame:
    """Average each combination over its seeds, and mark those that no other beats.

    Returns `label`, `k`, `seconds`, `quality`, `balanced`, `best`, and in `rows` the positions
    of each combination's successful runs. Only those balanced for every seed can be best, and a
    run that failed is not balanced.
    """
    offered = [name for name in QUALITIES if name in table]
    if quality not in offered:
        raise InputError(f"quality must be one of {', '.join(offered)}; got {quality!r}")
    runs = pd.DataFrame(
        {
            "label": labels_of(table),
            "k": table["k"].map(str).to_numpy(),
            "seconds": table["seconds"].to_numpy(),
            "quality": table[quality].to_numpy(),
            "balanced": table["balanced"].to_numpy(),
            "rows": np.arange(len(table)),
        }
    )
    runs["balanced"] = runs.groupby("label")["balanced"].transform("all")
    runs = runs[table["error"].to_numpy() == ""]
    how = {"k": "first", "seconds": "mean", "quality": "mean", "balanced": "all", "rows": list}
    summary = runs.groupby("label", sort=False, as_index=False).agg(how)
    ranked = summary[summary["balanced"]].sort_values(["seconds", "quality"])
    best_so_far = ranked.groupby("k")["quality"].cummin().groupby(ranked["k"]).shift()
    summary["best"] = summary.index.isin(ranked.index[~(ranked["quality"] >= best_so_far)])
    return summary
