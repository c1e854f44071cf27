"""How meshes, partitions and metrics show in a notebook. Nothing here renders or loads VTK."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from geotool.base.arrays import Array
from geotool.base.balance import excess
from geotool.base.hierarchy import spelled
from geotool.mesh import Mesh
from geotool.metrics.result import Metrics, lightest_row, summary_rows
from geotool.results.partition import Partition

_MOST_BARS = 128
_MOST_FIELDS = 12
_BLUE, _ORANGE = "#3b8bdc", "#e8763a"

Rows = list[tuple[str, str]]


def mesh_html(mesh: Mesh) -> str:
    """Summarise a mesh without deriving anything that it has not got yet."""
    rows = [("points", f"{len(mesh):,}")]
    if mesh.points is None:
        rows.append(("coordinates", "none"))
    elif len(mesh):
        ends = zip("xyz", mesh.points.min(axis=0), mesh.points.max(axis=0), strict=False)
        rows += [(axis, f"{low:.6g} to {high:.6g}") for axis, low, high in ends]
    if mesh.cells is not None:
        counts = mesh.cells.counts().items()
        rows.append(("cells", ", ".join(f"{count:,} {shape}" for shape, count in counts)))
    graph = vars(mesh).get("graph")
    if graph is not None:
        rows.append(("edges", f"{graph.nnz // 2:,}"))
    if mesh.weights is not None and len(mesh):
        for column in mesh.weights.reshape(len(mesh), -1).T:
            rows.append(
                ("weights", f"{column.min():g} to {column.max():g}, sum {column.sum():,.7g}")
            )
    for title, names in (("point fields", mesh.point_data), ("cell fields", mesh.cell_data)):
        if names:
            more = ", …" if len(names) > _MOST_FIELDS else ""
            rows.append((title, ", ".join(map(str, list(names)[:_MOST_FIELDS])) + more))
    return _card(f"Mesh {mesh.name}".strip(), rows)


def partition_html(partition: Partition) -> str:
    """Summarise a partition, with a bar for each block's load."""
    epsilons = np.broadcast_to(partition.options.epsilon, partition.imbalances.shape)
    rows = [("points", f"{len(partition.labels):,}")]
    rows.append(("blocks", spelled(partition.hierarchy).replace("x", " \N{MULTIPLICATION SIGN} ")))
    rows.append(("method", partition.method + (", refined" if partition.options.refine else "")))
    for imbalance, epsilon in zip(partition.imbalances, epsilons, strict=True):
        rows.append(("imbalance", f"{imbalance:.2%} (epsilon {epsilon:.2%})"))
    rows.append(lightest_row(partition.block_weights, partition.targets))
    rows.append(("balanced", "yes" if partition.balanced else "no"))
    if partition.history:
        rows.append(("steps", f"{len(partition.history):,}"))
    if partition.migration is not None:
        shares = np.atleast_1d(partition.migration.share)
        rows.append(("migrated", ", ".join(f"{share:.1%}" for share in shares)))
    shape = (partition.k, -1)
    weights, targets = partition.block_weights.reshape(shape), partition.targets.reshape(shape)
    titles = ["load"] if len(epsilons) == 1 else [f"load {j}" for j in range(len(epsilons))]
    charts = [
        _bars(f"{title} against target", excess(weights[:, j], targets[:, j]), "+.1%", epsilons[j])
        for j, title in enumerate(titles)
    ]
    return _card("Partition", rows, charts, partition.notes)


def metrics_html(metrics: Metrics) -> str:
    """Show the metrics, with bars for each block's load and communication."""
    loads = excess(metrics.block_weights, metrics.block_targets).reshape(metrics.k, -1)
    charts = [
        _bars("load against target", loads.max(axis=1), "+.1%"),
        _bars("comm. volume", metrics.block_comm_volumes, ",.0f"),
    ]
    return _card("Metrics", summary_rows(metrics), charts)


def _card(title: str, rows: Rows, charts: Sequence[str] = (), notes: Iterable[str] = ()) -> str:
    entries = "".join(
        f'<span style="opacity:.7">{escape(name)}</span><span>{escape(value)}</span>'
        for name, value in rows
    )
    remarks = "".join(
        f'<div style="border-left:3px solid {_ORANGE};margin-top:6px;padding-left:6px">'
        f"{escape(note)}</div>"
        for note in notes
    )
    return (
        '<div style="display:inline-block;max-width:46em;padding:8px 14px;border:1px solid #8885;'
        f'border-radius:8px;font-size:13px;line-height:1.5"><b>{escape(title)}</b>'
        '<div style="display:flex;flex-wrap:wrap;gap:6px 32px;align-items:start">'
        f'<div style="display:grid;grid-template-columns:auto auto;gap:0 16px">{entries}</div>'
        f"{'<div>' + ''.join(charts) + '</div>' if charts else ''}</div>{remarks}</div>"
    )


def _bars(title: str, values: Array, spec: str, limit: float = np.inf) -> str:
    """Draw a bar for each block, or for the largest of each run of blocks if there are many."""
    tops = np.maximum.reduceat(values, np.arange(0, len(values), -(-len(values) // _MOST_BARS)))
    low, high = min(tops.min(), 0), max(tops.max(), 0)
    scale, width = 44 / ((high - low) or 1), 240 / len(tops)
    bars = "".join(
        f'<div style="position:absolute;left:{index * width:.1f}px;width:{0.8 * width:.1f}px;'
        f"top:{(high - max(top, 0)) * scale:.1f}px;height:{max(abs(top) * scale, 1):.1f}px;"
        f'background:{_ORANGE if top > limit + 1e-12 else _BLUE}"></div>'
        for index, top in enumerate(tops)
    )
    return (
        f'<div style="opacity:.7">{title}: {values.min():{spec}} to {values.max():{spec}}</div>'
        f'<div style="position:relative;width:240px;height:45px;margin:2px 0 6px">{bars}</div>'
    )
