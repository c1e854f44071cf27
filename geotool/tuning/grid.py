"""The public call that sweeps a grid of parameters."""

import itertools
import sys
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import fields, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from geotool.backend import TaskPool, resolve
from geotool.base.checks import checked_threads
from geotool.base.names import unused_name
from geotool.base.notices import notebook_shell, progress_bar
from geotool.errors import InputError, warn
from geotool.io.conversion import as_mesh
from geotool.options import DEFAULTS, Options
from geotool.results.tradeoffs import default_quality, summarise
from geotool.rules import BUILT_IN, checked_rules
from geotool.tuning.trial import Trials, failure


def sweep(
    data: Any,
    k: Any,
    *,
    seeds: Any = None,
    weights: Any = None,
    targets: Any = None,
    previous: Any = None,
    same_points: bool | None = None,
    times: Any = None,
    keep_together: Any = None,
    fixed: Any = None,
    backend: Any = None,
    threads: int | None = None,
    progress: bool = True,
    plot: bool = True,
    **grid: Any,
) -> pd.DataFrame:
    """Partition once for each combination of parameters and seeds, and measure each result.

    Parameters
    ----------
    data : Mesh, points, pyvista or meshio mesh, or path
    k : int, tuple, str, or a list of them
    seeds : int or list of int, optional
        The seeds to repeat each combination with, or how many. By default only 0.
    weights, targets, previous, same_points, times, keep_together, fixed
        As for `partition`, and the same in every run.
    backend : "numba", "ipyparallel", or an ipyparallel cluster, client or view, optional
        Where the runs take place: here, or side by side with one whole run on each engine.
        By default on geotool's local engines if they are running, and otherwise here.
    threads : int, optional
        For each run: by default all here, and one on an engine.
    progress : bool
        Whether to show a progress bar.
    plot : bool
        Whether to show `geotool.view.plot_tradeoffs` of the result, in a notebook.
    **grid
        `method`, `preset`, `rules` or any option of `partition`, with one value or a list of them.
        A tuple is one value for `k`, and for `epsilon` if there are several weights.
        `refine` is off unless it is asked for. Among `rules`, None stands for the built-in ones.

    Returns
    -------
    DataFrame
        A row for each run: its parameters, `seconds`, `steps`, `imbalance`, `balanced`,
        `objective`, and for a mesh with edges every metric. No time includes loading kernels or
        modules. Where `underload` is a parameter, the metric is `measured_underload`.
        `best` marks the combinations that no
        other of the same k beats in both mean time and mean edge cut (objective, without edges).
        A run that failed has its message in `error`. After Ctrl-C, the finished runs are returned.
    """
    mesh = as_mesh(data)
    resolved = mesh.resolve_weights(weights)
    settings = _settings(k, seeds, grid, resolved is not None and resolved.ndim == 2)
    others = {
        "weights": None if weights is None else resolved,
        "targets": targets,
        "previous": previous,
        "same_points": same_points,
        "times": times,
        "keep_together": keep_together,
        "fixed": fixed,
    }
    trials = Trials(mesh, others, checked_threads(threads))
    parameters, rows = _with_names_of_rules(settings), {}
    outcomes = _outcomes(trials, settings, backend)
    bar = progress_bar(total=len(settings), desc="sweep", unit="run", disable=not progress)
    with bar, closing(outcomes):
        try:
            for index, outcome in outcomes:
                rows[index] = outcome
                bar.update()
        except KeyboardInterrupt:
            if not rows:
                raise
            warn(f"interrupted after {len(rows)} of {len(settings)} runs")
    table = _table([(parameters[index], rows[index]) for index in sorted(rows)])
    failed = table["error"][table["error"] != ""]
    if len(failed):
        message = f"{len(failed)} of {len(table)} runs failed, the first with: {failed.iloc[0]}"
        warn(message)
    if plot and len(failed) < len(table) and notebook_shell() is not None:
        from IPython.display import display

        from geotool.view import plot_tradeoffs

        display(plot_tradeoffs(table))
    return table


def _settings(k: Any, seeds: Any, grid: dict[str, Any], several: bool) -> list[dict[str, Any]]:
    """Return every combination; the seed varies fastest."""
    known = {"method", "preset", "rules", *(option.name for option in fields(Options))}
    DEFAULTS.changed(**dict.fromkeys(grid.keys() - known))  # names the misspelt option
    if seeds is not None and "seed" in grid:
        raise InputError("give either seeds or seed, not both")
    seeds = range(int(seeds)) if isinstance(seeds, Integral) else seeds
    seeds = grid.pop("seed", 0) if seeds is None else seeds
    if isinstance(k, list) and len(k) == 1 and isinstance(k[0], list):  # nodes of these sizes
        k = (tuple(k[0]),)
    axes = {}
    for name, values in {"k": k, **grid, "seed": seeds}.items():
        is_one = isinstance(values, tuple) and (name == "k" or (name == "epsilon" and several))
        if is_one or isinstance(values, str) or not np.iterable(values):
            values = [values]
        values = values.tolist() if isinstance(values, np.ndarray) else values
        axes[name] = [tuple(value) if isinstance(value, list) else value for value in values]
        if not axes[name]:
            raise InputError(f"{name} has no values to try")
    for rules in axes.get("rules", ()):
        checked_rules(rules)
    return [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]


def _with_names_of_rules(settings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rules that share a name must not share a mean."""
    names: dict[Any, str] = {}
    for rules in dict.fromkeys(each["rules"] for each in settings if "rules" in each):
        names[rules] = unused_name(str(rules or BUILT_IN), names.values())
    return [each | {"rules": names[each["rules"]]} for each in settings] if names else settings


def _table(runs: list[tuple[dict[str, Any], dict[str, Any]]]) -> pd.DataFrame:
    parameters, figures = (pd.DataFrame(list(each)) for each in zip(*runs, strict=True))
    fullest = max((list(each) for _, each in runs), key=len)
    figures = figures[fullest].rename(columns={name: f"measured_{name}" for name in parameters})
    table = pd.concat([parameters, figures], axis="columns")
    best = np.zeros(len(table), dtype=bool)
    if (table["error"] == "").any():
        summary = summarise(table, default_quality(table))
        for members in summary["rows"][summary["best"]]:
            best[members] = True
    table.insert(len(table.columns) - 1, "best", best)
    return table


def _outcomes(
    trials: Trials, settings: list[dict[str, Any]], backend: Any
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    """Yield each setting's number and figures, in the order in which they finish."""
    waiting = dict(enumerate(settings))
    if (pool := _pool(backend)) is not None:
        task = replace(trials, threads=trials.threads or 1).measure
        for index, result in pool.run_each(task, settings):
            del waiting[index]
            yield index, failure(result) if isinstance(result, BaseException) else result
    for index, setting in waiting.items():  # all of them, or those left when the engines died
        yield index, trials.measure(setting)


def _pool(backend: Any) -> TaskPool | None:
    if backend is None:
        plugin = sys.modules.get("geotool_ipyparallel")
        backend = "numba" if plugin is None or plugin.running_engines() is None else "ipyparallel"
    if isinstance(backend, str) and backend == "numba":
        return None
    with suppress(InputError):
        if isinstance(pool := resolve(backend), TaskPool):
            return pool
    raise InputError(
        "a sweep's backend must be 'numba', 'ipyparallel', or an ipyparallel cluster, client "
        f"or view; got {backend!r}"
    )
