"""A user's own rules: what they are shown, what becomes of their answers, and their faults."""

import pickle
import zipfile

import numpy as np
import pytest
from rule_samples import OWN, PAPER, equation_1, lloyd, momentum

import geotool
from geotool import InputError, Rules, Run, examples, partition

MESH = examples.airfoil(3000)
POINTS = MESH.points
WEIGHTS = np.random.default_rng(0).uniform(0.5, 3, len(POINTS))


@pytest.mark.parametrize(
    ("points", "k", "arguments"),
    [
        (POINTS, 8, {}),
        (POINTS[:300], 20, {}),
        (examples.airfoil(20_000).points, 10, {"seed": 3}),
        (np.random.default_rng(1).random((9001, 3)), 7, {}),
        (POINTS, 5, {"weights": WEIGHTS, "targets": [1, 2, 0, 4, 1]}),
        (POINTS, (2, 3), {}),
    ],
)
def test_the_papers_rules_reproduce_its_preset(points, k, arguments):
    built_in = partition(points, k, preset="paper", **arguments)
    ruled = partition(points, k, preset="paper", rules=PAPER, **arguments)
    assert np.array_equal(ruled.labels, built_in.labels)
    assert len(ruled.history) == len(built_in.history)
    assert np.allclose(ruled.influences, built_in.influences, rtol=1e-9)


def test_rules_see_the_runs_own_figures_and_their_answers_are_used_as_they_are():
    seen, first = {}, POINTS[[0, 900, 1800, 2700]]

    def seeds(sample, k):
        seen["sample"] = sample
        return first

    def influences(influences, weights, targets, dim):
        seen.update(weights=weights, targets=targets, dim=dim)
        return [1, 3, 0.5, 2]

    def centers(centers, means):
        seen["means"] = means
        return centers[::-1]

    rules = Rules(seeds=seeds, influences=influences, centers=centers)
    with Run(POINTS, 4, weights=WEIGHTS, rules=rules, sample_size=0, max_rounds=2) as run:
        assert np.array_equal(run.snapshot.centers, first)
        assert "by the rule seeds" in run.snapshot.description
        assert seen["sample"].shape == (4 * 63, 2)
        labels = run.step().labels
        second = run.step()
        assert second.influences.tolist() == [1, 3, 0.5, 2]
        assert np.allclose(seen["weights"], np.bincount(labels, WEIGHTS))
        assert np.allclose(seen["targets"], WEIGHTS.sum() / 4)
        assert seen["dim"] == 2
        assert np.array_equal(run.step().centers, first[::-1])
        mine = second.labels == 1
        mean = np.average(POINTS[mine], axis=0, weights=WEIGHTS[mine])
        assert np.allclose(seen["means"][1], mean, atol=1e-4)


def test_the_sample_for_seeds_follows_the_weight():
    points, shares = np.random.default_rng(0).random((40_000, 2)), []

    def seeds(sample, k):
        shares.append(np.mean(sample[:, 0] < 0.5))
        return sample[:k]

    Run(points, 16, weights=np.where(points[:, 0] < 0.5, 3, 1), rules=Rules(seeds=seeds)).close()
    assert shares == [pytest.approx(0.75, abs=0.02)]


@pytest.mark.parametrize("seed", range(6))
def test_no_rule_escapes_the_limits_or_the_balance_promise(seed):
    rng = np.random.default_rng(seed)
    k, scale = int(rng.integers(2, 12)), 10.0 ** (3 * (seed % 3))
    wild = Rules(
        seeds=lambda sample, k: np.repeat(sample[:1], k, axis=0),
        influences=lambda old, *_: old * np.exp(rng.normal(0, 1 + 8 * (seed % 2), old.shape)),
        centers=lambda centers, means: rng.normal(0, scale, centers.shape),
    )
    limits = {"sample_size": 0, "max_moves": 5, "max_rounds": 3, "final_rounds": 4}
    part = partition(POINTS, k, rules=wild, **limits)
    assert len(part.history) <= 5 * (3 + 1) + 4 + 1
    assert np.bincount(part.labels).max() <= 1.03 * np.ceil(len(POINTS) / k)


@pytest.mark.parametrize(
    "arguments",
    [
        {"weights": np.column_stack([WEIGHTS, WEIGHTS[::-1]]), "epsilon": 0.1},
        {"fixed": np.where(np.arange(len(POINTS)) < 3, 2, -1)},
        {"keep_together": np.arange(len(POINTS)) // 2},
        {"previous": np.arange(len(POINTS)) * 5 // len(POINTS)},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_rules_go_with_every_kind_of_problem(arguments):
    ruled, plain = (partition(POINTS, 4, rules=each, **arguments) for each in (OWN, None))
    assert ruled.balanced
    assert not np.array_equal(ruled.centers, plain.centers)


def broken(*arguments):
    return 1 / 0


@pytest.mark.parametrize(
    ("choice", "rule", "message"),
    [
        ("influences", broken, r"rule broken raised ZeroDivisionError.*line \d+"),
        ("influences", lambda a, b: a, r"TypeError.*influences\(influences, weights, targets, dim"),
        ("influences", lambda old, *_: old[1:], r"shape \(3,\), but it must be \(4,\)"),
        ("influences", lambda old, *_: old * np.nan, "NaN in row 0"),
        ("influences", lambda old, *_: old * [1, 1, -1, 1], "row 2.*positive"),
        ("influences", lambda old, *_: old / 0, "inf in row 0.*empty block"),
        ("influences", lambda *_: None, "returned None"),
        ("influences", lambda *_: "1234", "real numbers"),
        ("centers", lambda centers, means: means.T, r"shape \(2, 4\)"),
        ("centers", lambda centers, means: means * np.nan, "NaN"),
        ("centers", lambda c, m, memory: [m, memory.update(f=len)][0], r"memory\['f'\]"),
    ],
)
def test_a_faulty_rule_is_named_and_the_run_goes_on_with_another(choice, rule, message):
    with Run(POINTS, 4, rules=Rules(**{choice: rule}), sample_size=0, rough_balance=0) as run:
        with pytest.raises(InputError, match=message) as raised:
            list(run)
        assert f"the {choice} rule" in str(raised.value)
        assert np.isfinite(run.snapshot.centers).all()
        run.update(rules=None)
        assert run.result().balanced


def test_what_is_no_rule_is_refused():
    for call, message in [
        (lambda: Rules(influences=3), r"function influences\(influences,"),
        (lambda: partition(POINTS, 4, rules=lloyd), "must be a geotool.Rules"),
        (lambda: partition(POINTS, 4, rules=OWN, method="rcb"), "need method 'kmeans'"),
        (lambda: partition(POINTS, 4, rules=Rules(seeds=broken)), "seeds rule broken"),
        (lambda: Run(POINTS, 4).update(rules=OWN), "only on the start"),
        (lambda: geotool.sweep(POINTS, 4, rules=[lloyd]), "must be a geotool.Rules"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_memory_is_rewound_and_saved_but_the_code_is_asked_for_again(tmp_path):
    expected = partition(POINTS, 6, rules=OWN)
    with Run(POINTS, 6, rules=OWN) as run:
        snapshots = list(run)
        run.rewind(snapshots[9])
        run.save(tmp_path / "run")
        assert np.array_equal(run.result().influences, expected.influences)
    geotool.load(tmp_path / "run").save(tmp_path / "again")
    with zipfile.ZipFile(tmp_path / "again") as archive:
        assert all(name.endswith((".npy", ".json")) for name in archive.namelist())
    with pytest.raises(InputError, match=r"rules=geotool.Rules\(.*influences=momentum"):
        Run(POINTS, 6, resume=tmp_path / "again")
    for resumed in (
        Run(POINTS, 6, resume=tmp_path / "again", rules=OWN),
        Run(POINTS, 6, resume=pickle.loads(pickle.dumps(snapshots[9]))),
    ):
        assert np.array_equal(resumed.result().influences, expected.influences)
    assert Run(POINTS, 6, resume=tmp_path / "again", rules=Rules()).result().balanced


@pytest.mark.parametrize(
    "changes",
    [
        lambda snapshot: {"influences": snapshot.influences},
        lambda snapshot: {"centers": snapshot.centers},
        lambda snapshot: {"influence_cap": 0.01 / snapshot.step},
        lambda snapshot: {"rules": Rules(influences=equation_1)},
    ],
    ids=["influences", "centers", "option", "rules"],
)
def test_a_run_ends_within_its_limits_however_often_it_is_changed(changes):
    limits = {"sample_size": 0, "max_moves": 5, "max_rounds": 3, "final_rounds": 4}
    with Run(POINTS, 8, preset="paper", **limits) as run:
        for snapshot in run:
            assert snapshot.step <= 5 * (3 + 1) + 4 + 1
            if not snapshot.done:
                run.update(**changes(snapshot))


def test_sweeps_and_comparisons_list_rules_by_names_that_differ():
    def pushed(factor):
        return Rules(centers=lambda centers, means: centers + factor * (means - centers))

    rules = [None, OWN, pushed(0.5), pushed(1.5), Rules(influences=momentum)]
    names = ["built-in", "mine", "lambda", "lambda-2", "momentum"]
    parts = (partition(MESH, 5, rules=each, refine=False) for each in rules)
    cuts = [geotool.evaluate(MESH, part).edge_cut for part in parts]
    table = geotool.sweep(MESH, 5, rules=rules, progress=False)
    assert (table["rules"].tolist(), table["edge_cut"].tolist()) == (names, cuts)

    for arguments in (
        {"methods": ["kmeans", *rules[1:]]},
        {"methods": "kmeans", "rules": rules[1:]},
    ):
        table = geotool.compare(MESH, 5, refine=False, spmv=False, **arguments).to_dataframe()
        assert table.index.get_level_values("tool").tolist() == ["kmeans", *names[1:]]
        assert table["edge_cut"].tolist() == cuts
        assert table["seconds"].gt(0).all()
