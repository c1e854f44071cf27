import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from metrics.graphs import delaunay, grid
from PIL import Image

import geotool
from geotool.comparison.inputs import chosen_methods
from geotool.errors import BackendError, InputError

TOOLS = ("kmeans", "kmeans+refine", "rcb", "rib", "multijagged", "hilbert", "metis", "<i>$^$")
MESHES = {"flat": delaunay(500, 2), "../<b>solid": delaunay(400, 3)}
SCATTERED = {name: np.arange(len(mesh)) % 4 for name, mesh in MESHES.items()}
QUICK = {"spmv": False, "refine": False, "repeats": 1}


@pytest.fixture(scope="module")
def comparison():
    return geotool.compare(MESHES, 4, labels={TOOLS[-1]: SCATTERED}, spmv=False, seed=3, repeats=1)


def test_rows_are_what_partition_and_evaluate_give(comparison):
    assert comparison.tools == TOOLS
    table = comparison.to_dataframe()
    calls = {"kmeans": {}, "kmeans+refine": {"refine": True}, "rib": {"method": "rib"}}
    for name, mesh in MESHES.items():
        for tool, options in calls.items():
            part = geotool.partition(mesh, 4, seed=3, **{"refine": False, **options})
            assert (comparison.labels[name][tool] == part.labels).all()
            assert table.loc[(name, tool), "edge_cut"] == geotool.evaluate(mesh, part).edge_cut
        assert table.loc[name, "seconds"].isna().tolist() == [False] * 7 + [True]
        assert table.loc[(name, TOOLS[-1]), "disconnected_blocks"] == 4


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    "methods", [("kmeans+refine",), ("kmeans", "kmeans+refine"), ("kmeans+refine", "rcb", "kmeans")]
)
def test_the_refined_row_can_be_named(methods, refine):
    rows, _ = chosen_methods(methods, refine, several_weights=False)
    assert tuple(rows) == methods


def test_the_named_row_is_refined_whatever_refine_says():
    mesh = MESHES["../<b>solid"]
    labels = {goal: geotool.partition(mesh, 4, refine=goal).labels for goal in ("cut", "volume")}
    assert (labels["cut"] != labels["volume"]).any()
    assert (labels["cut"] != geotool.partition(mesh, 4, refine=False).labels).any()
    for refine, goal in [(False, "cut"), (True, "cut"), ("volume", "volume")]:
        result = geotool.compare(mesh, 4, methods=["kmeans+refine"], **QUICK | {"refine": refine})
        assert result.tools == ("kmeans+refine",)
        assert (result.labels["mesh"]["kmeans+refine"] == labels[goal]).all()


def test_relative_is_the_geometric_mean_over_kmeans(comparison):
    ratios = [row["rcb"].edge_cut / row["kmeans"].edge_cut for row in comparison.metrics.values()]
    assert comparison.relative().loc["rcb", "edge_cut"] == pytest.approx(np.sqrt(np.prod(ratios)))
    assert comparison.relative(["flat"]).loc["rcb", "edge_cut"] == pytest.approx(ratios[0])
    assert comparison.relative().loc[TOOLS[-1], "harmonic_diameter"] == np.inf


def test_text_marks_the_best_and_names_the_unbalanced():
    mesh = grid(8, 2)
    lopsided = {"lopsided": (mesh.points[:, 0] > 1).astype(int)}
    text = str(geotool.compare(mesh, 2, methods=["rcb"], labels=lopsided, **QUICK))
    rows = [line.split() for line in text.splitlines()]
    assert rows[2][2:] == ["2", "2", "4", "1", "4.0", "0.0%", "0.0%", "0"]
    assert rows[3] == ["lopsided", "-", "2", "2", "4", "1", "3.0*", "50.0%", "50.0%", "0"]
    assert "lopsided on mesh is 50.0% over its targets" in text


def test_html_shows_both_figures_and_escapes_names(comparison):
    html = comparison._repr_html_()
    assert html.count("<img") == 2
    assert html.count("<table") == 3
    assert "&lt;i&gt;" in html and "<i>" not in html
    assert "&lt;b&gt;solid" in html and "<b>solid" not in html


def test_save_writes_tables_and_figures_inside_the_folder(comparison, tmp_path):
    files = comparison.save(tmp_path / "new" / "out")
    assert sorted(files) == sorted(path for path in tmp_path.rglob("*") if path.is_file())
    assert [path.parent.name for path in files] == ["out"] * 5
    table = pd.read_csv(files[0], index_col=[0, 1])
    assert table["edge_cut"].tolist() == comparison.to_dataframe()["edge_cut"].tolist()
    for path in files[2:]:
        pixels = np.asarray(Image.open(path)).astype(int)
        assert (np.ptp(pixels, axis=2) > 40).mean() > 0.03


def test_figure_one_holds_each_tools_own_picture(comparison):
    from geotool.view import plot_partition

    view = {"size": (200, 150), "zoom": 2}
    figure = np.asarray(comparison.plot_partitions("flat", **view))
    panel = np.asarray(
        plot_partition(comparison.labels["flat"]["rcb"], MESHES["flat"], title="", **view)
    )
    assert (figure[34:184, 425:625] == panel).all()


def test_figure_two_has_a_panel_for_each_group(comparison):
    one, two = comparison.plot_metrics(), comparison.plot_metrics({"a": ["flat"], "b": [*MESHES]})
    assert two.image.height > 1.5 * one.image.height
    with pytest.raises(InputError, match="named flat"):
        comparison.plot_metrics({"a": ["round"]})


def test_hierarchy_adds_the_top_level_cut():
    result = geotool.compare([grid(16, 4)] * 2, (2, 2), methods=["kmeans", "rcb"], **QUICK)
    row = result.to_dataframe().loc["mesh-2", "rcb"]
    assert (row["top_level_cut"], row["edge_cut"]) == (4, 12)


def test_several_weights_leave_the_baselines_out():
    mesh = MESHES["flat"]
    result = geotool.compare(mesh, 2, weights=1 + mesh.points, epsilon=(0.1, 0.2), **QUICK)
    assert result.tools == ("kmeans",)
    assert "only one weight" in result.notes[0]


def test_one_block_is_a_draw():
    result = geotool.compare(grid(3, 3), 1, methods=["kmeans", "rcb"], **QUICK)
    assert result.relative().loc["rcb", "edge_cut"] == 1


def test_plain_script_starts_its_own_ranks(mpi, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import geotool\n"
        "mesh = geotool.examples.delaunay(400)\n"
        "result = geotool.compare(mesh, 4, methods=['multijagged'], ranks=2)\n"
        "row = result.to_dataframe().iloc[0]\n"
        "print(row['spmv_seconds'] > 0, int(row['messages']), result.notes[0])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    timed, messages, note = done.stdout.split(maxsplit=2)
    assert timed == "True"
    assert int(messages) in (10, 12)
    assert "4 blocks share 2 MPI ranks" in note


def test_without_mpi_the_spmv_is_left_out_unless_demanded(monkeypatch):
    monkeypatch.setenv("GEOTOOL_MPIEXEC", "no-such-launcher")
    assert "SpMV time is left out" in str(geotool.compare(grid(4, 4), 2, methods="rcb"))
    with pytest.raises(BackendError, match="no-such-launcher"):
        geotool.compare(grid(4, 4), 2, spmv=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"meshes": []}, "no mesh"),
        ({"meshes": np.zeros((9, 2))}, "needs a graph"),
        ({"methods": ["rcb", "scotch"]}, "got 'scotch'"),
        ({"methods": []}, "nothing to compare"),
        ({"method": "rcb"}, "methods="),
        ({"backend": "mpi"}, "takes no backend"),
        ({"labels": [0, 0, 1, 1]}, "must map each tool"),
        ({"labels": {"rcb": [0, 0, 1, 1]}}, "already names"),
        ({"labels": {"mine": [0, 1]}}, r"mine on mesh: labels must have shape \(4,\)"),
        ({"labels": {"mine": [1, 1, 2, 2]}}, "mine on mesh: labels must be 0 to 1"),
        ({"labels": {"mine": {"other": [0, 0, 1, 1]}}}, "labels for each mesh"),
        ({"ranks": 0}, "ranks must be"),
        ({"repeats": 1.5}, "repeats must be"),
        ({"spmv": 4}, "spmv must be"),
        ({"max_move": 3}, "did you mean"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        geotool.compare(**{"meshes": grid(2, 2), "k": 2} | options)
