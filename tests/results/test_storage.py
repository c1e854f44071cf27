import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from clouds import assert_promise, cloud
from hypothesis import given
from hypothesis import strategies as st

import geotool

VERSION_1 = Path(__file__).parent / "version1"
VERSION_2 = VERSION_1.with_name("version2")
VERSION_3 = VERSION_1.with_name("version3")
KINDS = "partition", "checkpoint"
POINTS = cloud(n=2000)
WEIGHTS = np.column_stack([np.ones(2000), 1 + POINTS[:, 0]])
CASES = {
    "plain": {"k": 5},
    "repaired": {"k": 7, "epsilon": 0, "targets": np.arange(3, 10) / 7},
    "paper": {"k": 5, "preset": "paper", "weights": WEIGHTS[:, 1]},
    "all": {"k": (2, 3), "weights": WEIGHTS, "previous": (POINTS[:, 1] ** 2 * 6).astype(int)},
}


def assert_equal_partitions(one, other):
    for name in ("labels", "moved", "centers", "influences", "block_weights", "targets"):
        assert np.array_equal(getattr(one, name), getattr(other, name))
    for name in ("hierarchy", "balanced", "imbalance", "options", "method", "notes"):
        assert getattr(one, name) == getattr(other, name)


@pytest.mark.parametrize("case", CASES)
def test_a_partition_comes_back_whole(case, tmp_path):
    part = geotool.partition(POINTS, **CASES[case])
    part.save(tmp_path / "part")
    loaded = geotool.load(tmp_path / "part")
    assert_equal_partitions(loaded, part)
    assert (loaded.history, loaded.timings) == (part.history, part.timings)
    assert np.array_equal(
        loaded.predict(POINTS, weights=WEIGHTS), part.predict(POINTS, weights=WEIGHTS)
    )
    if part.migration:
        assert loaded.migration.to_dataframe().equals(part.migration.to_dataframe())
    assert np.array_equal(np.load(tmp_path / "part")["labels"], part.labels)


def test_a_baseline_comes_back_whole(tmp_path):
    part = geotool.partition(POINTS, 5, method="rib")
    part.save(tmp_path / "part")
    assert_equal_partitions(geotool.load(tmp_path / "part"), part)


@pytest.mark.parametrize("case", CASES)
def test_checkpoints_resume_to_the_same_result(case, tmp_path):
    run = geotool.Run(POINTS, **CASES[case])
    snapshots = [run.snapshot, *run]
    inputs = {name: CASES[case].get(name) for name in ("k", "weights", "previous")}
    for snapshot in [*snapshots[::23], *snapshots[-2:]]:
        snapshot.save(tmp_path / "checkpoint")
        resumed = geotool.Run(POINTS, **inputs, resume=tmp_path / "checkpoint").result()
        assert_equal_partitions(resumed, run.result())
        assert [row[:7] for row in resumed.history] == [row[:7] for row in run.history]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": POINTS[::-1]}, "another order"),
        ({"data": POINTS[1:]}, "2,000 points, not 1,999"),
        ({"k": 6}, "k = 5"),
        ({"weights": WEIGHTS[:, 1]}, "other points or weights"),
        ({"targets": [1, 2, 3, 4, 5]}, "other targets"),
        ({"previous": np.zeros(2000, int)}, "another previous"),
    ],
)
def test_a_checkpoint_refuses_another_input(change, message):
    snapshot = geotool.Run(POINTS, 5).step()
    with pytest.raises(geotool.InputError, match=message):
        geotool.Run(**{"data": POINTS, "k": 5} | change, resume=snapshot)


def test_version_1_files_open():
    with np.load(VERSION_1 / "input.npz") as stored:
        points, weights, previous = stored["points"], stored["weights"], stored["previous"]
    part = geotool.load(VERSION_1 / "partition.geotool")
    assert (part.hierarchy, part.options.epsilon, part.options.seed) == ((2, 3), (0.02, 0.05), 7)
    assert np.allclose(part.block_weights[:, 1], np.bincount(part.labels, weights[:, 1]))
    assert part.migration.weight[0] == (part.labels != previous).sum() > 0
    assert np.array_equal(
        np.flatnonzero(part.predict(points, weights=weights) != part.labels), part.moved
    )
    again = geotool.partition(points, (2, 3), weights=weights, epsilon=0.05, previous=part)
    assert again.history[-1].step == 1

    checkpoint = geotool.load(VERSION_1 / "checkpoint.geotool")
    assert checkpoint.history == part.history[: checkpoint.step]
    assert len(checkpoint.centers) == 6
    run = geotool.Run(points, (2, 3), weights=weights, previous=previous, resume=checkpoint)
    assert_promise(run.result().labels, 6, 0.05, weights[:, 1])


def test_version_2_opens_with_its_constraints():
    part, checkpoint = (geotool.load(VERSION_2 / f"{kind}.geotool") for kind in KINDS)
    assert np.array_equal(part.keep_together, np.arange(200) // 2)
    assert np.flatnonzero(part.fixed >= 0).tolist() == [7]
    assert (part.options.underload, part.block_weights[0], part.labels[6]) == (0.1, 0, 2)
    points = np.indices((20, 10)).reshape(2, -1).T.astype(float)
    resumed = geotool.Run(points, 4, resume=checkpoint).result()
    assert np.array_equal(resumed.labels[::2], resumed.labels[1::2])
    assert (resumed.block_weights[0], resumed.labels[6]) == (0, 2)


def test_older_partitions_know_their_points_only_by_their_regions():
    part = geotool.load(VERSION_2 / "partition.geotool")
    points = np.indices((20, 10)).reshape(2, -1).T.astype(float)
    arguments = {"k": 4, "targets": part.targets, "previous": part, "underload": 0.1}
    again = geotool.partition(points, **arguments)
    assert again.migration.weight == np.count_nonzero(again.labels != part.labels)
    assert np.array_equal(again.fixed, part.fixed)
    with pytest.raises(geotool.InputError, match="same_points=True"):
        geotool.partition(points[::-1], **arguments)
    moved = geotool.partition(points + 3, **arguments, same_points=True)
    assert moved.migration.weight == np.count_nonzero(moved.labels != part.labels)


@pytest.mark.parametrize("refine", [False, True])
def test_an_older_partition_serves_another_mesh_if_its_regions_are_its_blocks(refine, tmp_path):
    part = geotool.partition(geotool.examples.delaunay(1000), 5, refine=refine)
    part.save(tmp_path / "new")
    with zipfile.ZipFile(tmp_path / "new") as new, zipfile.ZipFile(tmp_path / "old", "w") as old:
        header = json.loads(new.read("geotool.json"))
        del header["imprint"]
        old.writestr("geotool.json", json.dumps(header | {"version": 2}))
        for name in new.namelist():
            if not name.startswith(("geotool", "probes", "points")):
                old.writestr(name, new.read(name))
    geotool.load(tmp_path / "old").save(tmp_path / "again")
    for loaded in (geotool.load(tmp_path / name) for name in ("old", "again")):
        assert_equal_partitions(loaded, part)
        if refine:
            with pytest.raises(geotool.InputError, match="an earlier release saved it"):
                geotool.partition(POINTS, 5, previous=loaded)
        else:
            found = geotool.partition(POINTS, 5, previous=loaded)
            assert found.migration.weight == np.count_nonzero(found.labels != part.predict(POINTS))


def test_version_3_knows_its_points():
    part, checkpoint = (geotool.load(VERSION_3 / f"{kind}.geotool") for kind in KINDS)
    points = np.indices((20, 10)).reshape(2, -1).T.astype(float)
    reordered = geotool.partition(points[::-1], 4, previous=part)
    assert np.array_equal(reordered.labels, part.labels[::-1])
    assert np.flatnonzero(reordered.fixed >= 0).tolist() == [192]
    moved = geotool.partition(1.5 * points + 0.1, 4, previous=part)
    assert moved.migration.weight == np.count_nonzero(moved.labels != part.labels)
    assert geotool.Run(points, 4, resume=checkpoint).result().labels[7] == 2


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "later", "w") as archive:
        archive.writestr("geotool.json", json.dumps({"version": 4}))
    with pytest.raises(geotool.InputError, match="version 4; upgrade"):
        geotool.load(tmp_path / "later")


def test_other_files_are_refused(tmp_path):
    with pytest.raises(geotool.InputError, match="No such file"):
        geotool.load(tmp_path / "missing")
    with pytest.raises(geotool.InputError, match="not a partition or checkpoint"):
        geotool.load(VERSION_1 / "input.npz")


@given(
    st.sampled_from([VERSION_1, VERSION_3]),
    st.sampled_from(KINDS),
    st.floats(0, 1, exclude_max=True),
    st.booleans(),
)
def test_a_damaged_file_is_refused_or_unharmed(tmp_path_factory, folder, kind, place, truncate):
    original = folder / f"{kind}.geotool"
    content = bytearray(original.read_bytes())
    at = int(place * len(content))
    content[at:] = b"" if truncate else bytes([content[at] ^ 0x55]) + content[at + 1 :]
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        loaded = geotool.load(path)
    except geotool.InputError:
        return
    assert np.array_equal(loaded.centers, geotool.load(original).centers)
    assert loaded.history == geotool.load(original).history


def test_a_failed_save_leaves_the_old_file(tmp_path):
    part = geotool.partition(POINTS, 5)
    part.save(tmp_path / "part")
    part.timings["unwritable"] = object()
    with pytest.raises(TypeError):
        part.save(tmp_path / "part")
    assert [path.name for path in tmp_path.iterdir()] == ["part"]
    assert np.array_equal(geotool.load(tmp_path / "part").labels, part.labels)
