"""Every number on show is that of the labels on show."""

import re

import ipyparallel as ipp
import numpy as np
import pytest
import pyvista as pv
from frame_reader import Browser, wait_until

import geotool
import geotool_ipyparallel
from geotool import Mesh, examples

MESH = examples.airfoil(1200)
COSTS = 1 + np.random.default_rng(0).random(len(MESH))
CASES = {
    "plain": (MESH, 3, {}),
    "weights and targets": (MESH, 3, {"weights": COSTS, "targets": [1, 2, 3]}),
    "two weights": (MESH, 3, {"weights": np.column_stack([COSTS, np.ones(len(MESH))])}),
    "hierarchy": (MESH, (2, 2), {}),
    "previous": (MESH, 3, {"previous": np.arange(len(MESH)) * 3 // len(MESH)}),
    "fixed": (MESH, 3, {"fixed": np.where(np.arange(len(MESH)) < 20, 1, -1)}),
    "hexahedra": (Mesh(pv.ImageData(dimensions=(9, 9, 9)).cast_to_unstructured_grid()), 4, {}),
    "drawn as a sample": (MESH, 3, {"detail": 40}),
    "against": (MESH, 3, {"against": "rcb"}),
}
OPTIONS = [
    *({"epsilon": 0.01}, {"epsilon": 0.2}, {"refine": True}, {"refine": "volume"}, {"seed": 3}),
    *({"max_moves": 2}, {"max_moves": 9}, {"sample_growth": 2}, {"erosion": True}, {"inertia": 0}),
]


def act_at_random(explorer, mesh, rng):
    block, place = rng.integers(2), mesh.points[rng.integers(len(mesh))]
    actions = [
        explorer.step,
        explorer.iterate,
        explorer.finish,
        lambda: explorer.goto(rng.integers(explorer.snapshot.step + 5)),
        lambda: explorer.place_center(block, place),
        lambda: explorer.set_influence(block, rng.choice([0.5, 1.7])),
        lambda: explorer.update(**OPTIONS[rng.integers(len(OPTIONS))]),
        lambda: explorer.update(**OPTIONS[rng.integers(3)]),
        lambda: explorer.show(selected=block, color_by=str(rng.choice(["load", "halo", "block"]))),
    ]
    actions[rng.integers(len(actions))]()


def is_shown_as(text, value):
    """Tell whether a text is the value, rounded to the digits that it has."""
    digits = text.rstrip("%").replace(",", "")
    value = 100 * value if text.endswith("%") else value
    last_digit = 10.0 ** -len(digits.partition(".")[2])
    return text == "∞" if np.isinf(value) else abs(float(digits) - value) <= 0.5001 * last_digit


def check_curves(status, metrics, epsilon, loads):
    curves = status["curves"]
    for name in ("imbalance", "edge_cut", "total_comm_volume"):
        assert is_shown_as(curves[name]["reading"], getattr(metrics, name))
        line = curves[name]["series"]["main"]
        on_line = line["y"][line["x"].index(status["step"])]
        assert on_line == pytest.approx(getattr(metrics, name), abs=1e-4)
    assert curves["loads"]["reading"] == f"{np.count_nonzero(loads > epsilon + 1e-12)} over"
    bars = [curves["loads"]["series"][name] for name in ("bars", "heavy")]
    left, top, bottom = (np.r_[bars[0][end], bars[1][end]] for end in ("left", "top", "bottom"))
    assert (top + bottom)[left.argsort()] == pytest.approx(loads, abs=1e-5)
    told = re.findall(r"fullest block is ([\d.,]+%) over", status["description"])
    assert is_shown_as(told[-1], metrics.imbalance)
    assert len(told) == 1 or "a sample" in status["description"]


def check_card(card, metrics):
    block, rows = card["number"], dict(reversed(card["facts"]))
    weight, target = (
        np.ravel(each[block])[0] for each in (metrics.block_weights, metrics.block_targets)
    )
    assert is_shown_as(rows["weight"].split()[0], weight)
    assert is_shown_as(rows["weight"].split()[1].strip("()"), weight / target - 1)
    assert is_shown_as(rows["target"], target)
    figures = {"halo": "comm_volumes", "edge cut": "cuts", "pieces": "pieces"}
    for title, name in (figures | {"neighbours": "neighbours"}).items():
        assert is_shown_as(rows[title], getattr(metrics, f"block_{name}")[block])
    diameter = metrics.block_diameters[block]
    assert (
        rows["diameter"] == "\N{EN DASH}"
        if np.isnan(diameter)
        else is_shown_as(rows["diameter"], diameter)
    )
    assert card["neighbours"] == metrics.traffic[[block]].indices.tolist()


def check_table(blocks, metrics):
    table = metrics.to_dataframe().rename(columns={"comm_volume": "halo"})
    for column in blocks["columns"]:
        assert column["values"] == pytest.approx(table[column["name"]].tolist())
    traffic, sent = blocks["traffic"], np.zeros((metrics.k, metrics.k))
    sent[traffic["senders"], traffic["receivers"]] = traffic["values"]
    assert np.array_equal(sent, metrics.traffic.toarray())


def check_colours(scene, metrics, loads):
    values = {"load": loads, "halo": metrics.block_comm_volumes}.get(scene.style.color_by)
    if values is not None:
        # A value halfway between two colours may round to either.
        lower, upper = (
            scene.scale.colours(values + noise)[scene.drawn.labels] for noise in (-1e-12, 1e-12)
        )
        assert ((scene._colours == lower) | (scene._colours == upper)).all()
        assert values.clip(scene.scale.low, scene.scale.high) == pytest.approx(values)


def check_everything(explorer, browser, mesh, options):
    snapshot = explorer.snapshot
    labels, k = snapshot.labels, len(snapshot.centers)
    aims = {name: options.get(name) for name in ("weights", "targets")}
    metrics = geotool.evaluate(mesh, labels, k=k, **aims)
    loads = (metrics.block_weights / metrics.block_targets - 1).reshape(k, -1).max(axis=1)
    assert np.array_equal(explorer.block(1)["weight"], metrics.block_weights[1])
    browser.act("table")
    status, scene = browser.status, explorer._controller.builder.scene
    assert np.array_equal(scene.drawn.labels, labels[scene.geometry.indices])
    check_curves(status, metrics, snapshot.options.epsilon, loads)
    check_card(status["block"], metrics)
    check_table(status["blocks"], metrics)
    check_colours(scene, metrics, loads)
    assert status["description"] in repr(explorer)
    row = explorer.history().iloc[snapshot.step]
    assert row.imbalance == pytest.approx(metrics.imbalance)
    assert (row.edge_cut, row.total_comm_volume) == (metrics.edge_cut, metrics.total_comm_volume)
    if "previous" in options:
        assert row.migration == pytest.approx(np.mean(labels != options["previous"]))
    if "against" in options:
        other = geotool.partition(mesh, k, method="rcb", epsilon=snapshot.options.epsilon)
        assert (
            status["curves"]["edge_cut"]["rival"] == f"rcb {geotool.evaluate(mesh, other).edge_cut}"
        )


def check_code(explorer, names):
    """Run the code to the end, as well as the explorer, and then go back."""
    position = explorer.snapshot.step
    exec(explorer.code, names := {"geotool": geotool, **names})
    assert np.array_equal(names["part"].labels, explorer.result().labels)
    explorer.goto(position)


@pytest.mark.filterwarnings("ignore::geotool.BalanceWarning")
@pytest.mark.parametrize("case", CASES)
def test_after_any_action_the_numbers_are_those_of_evaluate_and_the_code_repeats_it(case):
    (mesh, k, options), rng = CASES[case], np.random.default_rng(list(CASES).index(case))
    weights, previous, fixed = (options.get(name) for name in ("weights", "previous", "fixed"))
    names = {"mesh": mesh, "weights": weights, "previous": previous, "fixed": fixed}
    look = {"selected": 1, "layers": ["blocks"]}
    with geotool.explore(
        mesh, k, max_moves=4, sample_size=30, height=100, show=look, **options
    ) as explorer:
        browser = Browser(explorer)
        for _ in range(25):
            act_at_random(explorer, mesh, rng)
            check_everything(explorer, browser, mesh, options)
            check_code(explorer, names | {"COSTS": COSTS})


def test_a_mesh_that_lives_on_engines_is_measured_there():
    client, rng = geotool_ipyparallel.start_engines(2), np.random.default_rng(0)
    try:
        for engine, rows in enumerate(np.array_split(np.arange(len(MESH)), 2)):
            client[engine]["own"] = Mesh(MESH.points[rows], MESH.graph[rows], COSTS[rows])
        strips = np.arange(len(MESH)) * 3 // len(MESH)
        how = {"backend": client, "against": strips, "show": {"selected": 1}, "height": 100}
        with geotool.explore(ipp.Reference("own"), 3, max_moves=3, **how) as explorer:
            browser = Browser(explorer)
            for _ in range(6):
                act_at_random(explorer, MESH, rng)
                check_everything(explorer, browser, MESH, {"weights": COSTS})
            cut = geotool.evaluate(MESH, strips).edge_cut
            assert browser.status["curves"]["edge_cut"]["rival"] == f"given labels {cut:,}"
    finally:
        geotool_ipyparallel.stop_engines()


def test_what_the_algorithm_sees_on_its_sample_has_a_name_of_its_own():
    with geotool.explore(MESH, 3, sample_size=30) as explorer:
        snapshots = [explorer.snapshot, *explorer]
        history = explorer.history()
    seen = [each.imbalance if each.phase in ("start", "balance") else np.nan for each in snapshots]
    assert np.array_equal(history.sample_imbalance, seen, equal_nan=True)
    assert (history.sample_imbalance - history.imbalance).abs().max() > 0.01
    assert history.objective[history.phase == "move"].isna().all()


def test_steering_a_finished_run_tells_of_the_new_blocks():
    with geotool.Run(MESH, 5) as run:
        run.result()
        for changes in ({"epsilon": 0.02}, {"influences": [1, 1, 3, 1, 1]}):
            run.update(**changes)
            assert run.snapshot.block_weights.tolist() == np.bincount(run.snapshot.labels).tolist()
            assert run.snapshot.description.startswith("Changed ")
        assert run.step().description.startswith("Assigned all 1,200 points")


@pytest.mark.parametrize("detail", [30, 600])
def test_neighbours_do_not_depend_on_what_is_drawn(detail):
    with geotool.explore(MESH, 12, detail=detail, height=100) as explorer:
        labels, browser = explorer.result().labels, Browser(explorer)
        explorer.show(selected=4)
        explorer.aim(zoom=50)
        explorer.picture()
        touching = set(labels[MESH.graph[labels == 4].indices]) - {4}
        wait_until(lambda: browser.status["block"]["neighbours"] == sorted(touching))
    with geotool.explore(MESH.points, 12, detail=detail) as explorer:
        assert explorer.block(4)["neighbours"] == []


def test_a_click_on_the_rival_selects_its_own_block_which_cannot_be_steered():
    with geotool.explore(MESH, 4, against="rcb", height=200) as explorer:
        browser, viewport = Browser(explorer), explorer._controller.viewport
        other = geotool.partition(MESH, 4, method="rcb")
        own, rivals = viewport.builder.scenes
        point = np.flatnonzero(
            (other.labels != explorer.snapshot.labels) & (MESH.points[:, 1] > 0.3)
        )[0]
        x, y, _ = own.camera.project(own.geometry.points[point])
        browser.act("pick", x=x + viewport.corners[1][0], y=y)
        explorer._controller.builder.focus.measured(diameters=True)
        browser.act("table")
        card = browser.status["block"]
        assert (card["number"], browser.status["side"]) == (other.labels[point], 1)
        check_card(card, geotool.evaluate(MESH, other))
        assert (own.style.selected, rivals.style.selected) == (None, card["number"])
        assert card["influence"] is card["grip"] is None
        browser.act("pick", x=x, y=y)
        assert browser.status["block"]["number"] == explorer.snapshot.labels[point]


def test_a_rival_that_cannot_follow_leaves_the_run_as_it_was():
    with geotool.explore(MESH, 4, against="rcb", height=100) as explorer:
        with pytest.raises(geotool.InputError, match="several weights"):
            explorer.update(epsilon=(0.1, 0.2))
        assert explorer.snapshot.options.epsilon == 0.03
        assert explorer.picture()


def test_two_quick_nudges_are_two():
    with geotool.explore(MESH, 4, height=100, show={"selected": 2}) as explorer:
        browser, before = Browser(explorer, answers=False), explorer.snapshot.influences[2]
        for _ in range(2):
            browser.send("nudge", factor=1.2)
        wait_until(lambda: explorer.snapshot.influences[2] == pytest.approx(1.44 * before))
        assert explorer.code.count("run.update") == 1
