"""Objectives plug in: the manual's toy, and migration."""

import re
from pathlib import Path

import numpy as np
import pytest
from refine.refine_cases import as_if_large, cut, graph_of, grid, on_shares, problem_of

import geotool
from geotool import examples
from geotool.base import jit
from geotool.base.communicator import Alone
from geotool.base.kernel_cache import KernelCache
from geotool.refine import strategy, task
from geotool.refine.objectives.cut import CUT
from geotool.refine.objectives.migration import Migration
from geotool.refine.objectives.objective import LocalMesh


@pytest.fixture(scope="module")
def exposure():
    """Enter the manual's objective under a name that the options know."""
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text()
    (code,), names = re.findall(r"```python\n(.*?)```", page, re.DOTALL), {"__name__": "toy"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jit, "KERNELS", [])
        exec(code, names)
        patch.setattr(KernelCache, "save_overload", lambda *_: None)
        assert names["exposure_gain"].address
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(task.OBJECTIVES, "volume", names["Exposure"])
        yield "volume"


def exposed(mesh, labels):
    edges = mesh.graph.tocoo()
    prices = np.where(np.sin(100 * mesh.points[edges.row, 0]) > 0, 5, 1)
    return prices[labels[edges.row] != labels[edges.col]].sum()


@pytest.mark.parametrize("k", [12, (3, 4)])
@pytest.mark.parametrize("overview", [300, 10_000], ids=["in sectors", "whole"])
def test_the_manuals_objective_is_lowered_on_any_ranks(exposure, k, overview):
    mesh = examples.delaunay(4000)
    with as_if_large(overview=overview, sector=500):
        for_cut, alone = (geotool.partition(mesh, k, refine=each) for each in ("cut", exposure))
        parts, _ = on_shares(mesh, k, [700, 2900], refine=exposure)
    assert alone.balanced
    assert exposed(mesh, alone.labels) < 0.95 * exposed(mesh, for_cut.labels)
    assert np.array_equal(np.concatenate([part.labels for part in parts]), alone.labels)


@pytest.mark.parametrize(("price", "stays"), [(0.4, False), (2.5, True)])
def test_a_bump_is_smoothed_only_if_that_is_worth_its_migration(price, stays):
    mesh, ones = grid(10, 10), np.ones((100, 1))
    straight = (mesh.points[:, 0] > 4.5).astype(np.int32)
    bumpy = np.where((mesh.points == [5, 5]).all(axis=1), 0, straight).astype(np.int32)
    assert cut(mesh.graph, bumpy) == cut(mesh.graph, straight) + 2
    migration = Migration(
        LocalMesh(mesh.graph, None, ones, None, Alone(), 1).table(ones, bumpy), price
    )
    problem = problem_of(
        graph_of(mesh.graph, ones), np.full((2, 1), 55.0), objectives=(CUT, migration)
    )
    result = strategy.POLISH(problem, bumpy, np.random.default_rng(0))
    assert np.array_equal(result, bumpy if stays else straight)


@pytest.mark.parametrize("k", [12, (3, 4)])
@pytest.mark.parametrize("overview", [300, 10_000], ids=["in sectors", "whole"])
def test_a_price_on_migration_lowers_it(monkeypatch, k, overview):
    mesh = examples.delaunay(4000)
    old, migrated = geotool.partition(mesh, k, refine=False), []
    for worth in (1e-9, 100):
        monkeypatch.setattr(strategy, "MIGRATION_WORTH", worth)
        with as_if_large(overview=overview, sector=500):
            weights = 1 + 0.2 * mesh.points[:, 0]
            new = geotool.partition(mesh, k, weights=weights, previous=old, refine=True)
        migrated.append(np.count_nonzero(new.labels != old.labels))
    assert migrated[1] < 0.8 * migrated[0]
