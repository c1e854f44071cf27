"""What the notebooks' words claim, and what their exercises must say to wrong answers."""

# For each exercise: a part of the solution, what a student might write in its place, and words
# of the hint that fits.
MISTAKES = {
    "02-how-it-works": {
        "targets": [
            ("(targets /", "(len(points) / k /", "They are equal"),
            ("(targets /", "(np.array([400, 600] * 4) /", "Use the argument"),
            ("** (1 / 2)", "** (-1 / 2)", "Does a small block gain"),
            ("range(50)", "range(5)", "more rounds"),
            ("return found", "return sizes", "not the sizes"),
            ("return found", "return -found", "not positive"),
            ("    return found", "    centers[0] += 0.001\n    return found", "moved the centers"),
        ],
        "boxes": [
            (
                "centers - np.clip(centers, low, high)",
                "np.minimum(abs(centers - low), abs(centers - high))",
                "need not be a corner",
            ),
            (
                "np.maximum(centers - low, high - centers)",
                "np.minimum(abs(centers - low), abs(centers - high))",
                "not to the nearest",
            ),
            (
                "np.linalg.norm(to_farthest, axis=1)",
                "np.linalg.norm([centers - low, centers - high], axis=2).max(axis=0)",
                "four corners",
            ),
            (" / influences", "", "divide the distances"),
            (" / influences", " * influences", "do not multiply"),
            ("greatest.min()", "greatest.max()", "keep every center"),
            ("greatest.min()", "least.min()", "only the nearest"),
            ("least <=", "least >", "that stay"),
            ("greatest.min()", "greatest.mean()", "exactly if"),
        ],
    },
    "03-tuning": {
        "budget": [
            (".mean()", ".max()", "not by the max"),
            (".mean()", ".min()", "not by the min"),
            (".mean()", ".median()", "not by the median"),
            (".mean()", ".agg({'seconds': 'mean', 'edge_cut': 'max'})", "the cut by its mean"),
            (".mean()", ".agg({'seconds': 'min', 'edge_cut': 'mean'})", "the time by its mean"),
            ("idxmin", "idxmax", "largest cut"),
            ("idxmin()", "idxmin()[::-1]", "refine first"),
            ("<= seconds", "> 0", "too slow"),
            ("table.groupby", "table[table.seconds <= seconds].groupby", "means first"),
            ('["edge_cut"].idxmin', '["seconds"].idxmin', "least mean cut"),
        ],
        "methods": [
            ("[False, True]", "[False]", "refine=True"),
            ('"hilbert"', '"rcb"', "method='hilbert'"),
            (", refine=[False, True]", "", "both method and refine"),
            ("mesh, 32", "mesh, 16", "32 blocks"),
            ("mesh, 32", "geotool.examples.airfoil(6000), 32", "another mesh"),
            ("mesh, 32", "geotool.examples.adaptive(5000), 32", "another mesh"),
            ("mesh, 32", "mesh, 32, weights=1 + mesh.points[:, 0] ** 2", "or weights"),
        ],
    },
    "05-mpi": {
        "shares": [
            ("len(rows) * (rank + 1) // size", "len(rows) // size * (rank + 1)", "are lost"),
            ("(rank + 1) // size", "(rank + 1) // size + 1", "read twice"),
            ("len(rows)", "1001", "Spread the remainder"),
            ("return", "n = -(-len(rows) // size); return rows[n * rank :][:n] #", "remainder"),
            ("return", "return rows[rank::size] #", "in their order"),
            ("size])", "size, 0])", "both their columns"),
        ],
        "means": [
            ("allreduce(sums)", "allreduce(sums / sums[:, 2:])", "then divide"),
            ("comm.allreduce(sums)", "sums", "disagree"),
            (" / sums[:, 2:]", "", "the blocks' sums"),
            ("sums[:, :2] /", "sums /", "shape (k, 2)"),
            ("sums = comm.", "comm.allgather(points); sums = comm.", "send the points"),
        ],
    },
}

_EROSION = """
with geotool.Run(mesh, k, **plain, influence_cap=0) as run:
    for _ in range(20):
        run.step()
    run.update(influence_cap=0.05, erosion=True)
    steps = [run.snapshot, *run]
pairs = zip(steps, steps[1:])
eroded = [abs(b.influences / a.influences - 1).max() for a, b in pairs if b.phase == "move"]
assert 0.035 < max(eroded) < 0.065 and np.median(eroded) < 0.01, eroded
"""
_SAVED_BY_SIZE = """
parts = (geotool.partition(large[::each], 32, sample_size=0) for each in (10, 1))
few, many = (part.history.to_dataframe()["saved"].mean() for part in parts)
assert few < many
"""
_BY_CLASS = """
ratios = {title: result.relative(names).loc[tools] for title, names in classes.items()}
leads = {title: each["total_comm_volume"].min() for title, each in ratios.items()}
assert min(leads.values()) == leads["3D"] > 1
"""

# For each notebook: words of its text, and code that follows the last cell and must not raise.
CLAIMS = {
    "01-tour": {
        "joins such pieces to a neighbour, and shortens the borders": (
            "a, b = (geotool.evaluate(mesh, each) for each in (plain, part))\n"
            "assert b.edge_cut < a.edge_cut and b.disconnected_blocks == 0 < a.disconnected_blocks"
        ),
    },
    "02-how-it-works": {
        "The two red ones, where the mesh is finest, hold more than twice their share of 500": (
            "sites = points[:: len(points) // k]\n"
            "for _ in range(40): sites = means(found := assign(sites, np.ones(k)))\n"
            "assert len(points) / k == 500 and np.sum(np.bincount(found) > 1000) == 2"
        ),
        "Like the paper, we cap a change at 5%": (
            "assert geotool.options.PRESETS['paper'].influence_cap == 0.05"
        ),
        "at 5% doubling takes 15 rounds": "assert 1.05**14 < 2 < 1.05**15",
        "The longest changes an influence by about 5%, which a round can put back, and most by "
        "under 1%": _EROSION,
        "Neither changes the result": (
            "assert all((p.labels == results['both'].labels).all() for p in results.values())"
        ),
        '"both" improves on "bounds", and not on "boxes"': (
            "saved = {n: p.history.to_dataframe()['saved'].mean() for n, p in results.items()}\n"
            "assert saved['bounds'] < saved['both'] < saved['boxes']"
        ),
        "nested, down to 16 points": "assert geotool.base.lanes.WIDTH == 16",
        "coarse boxes of 2,048 points": "assert geotool.kmeans.bounds._BOX_POINTS == 2048",
        "It rises.": _SAVED_BY_SIZE,
    },
    "03-tuning": {
        "more moves shorten the cut, most of all the first few. Refinement shortens it further, "
        "and then the moves hardly matter": (
            "cuts = table.groupby(['refine', 'max_moves']).edge_cut.mean()\n"
            "(a, b, c), refined = cuts[False], cuts[True]\n"
            "assert a - b > b - c > 0 and refined.max() < min(c, 1.03 * refined.min())"
        ),
        "Tight balance costs little. Refinement uses up nearly all the imbalance": (
            "assert change.abs().max() < 0.05 and (means.imbalance > means.index - 0.006).all()"
        ),
        "The Hilbert curve cuts far more than k-means, as the check says. On a mesh this small, "
        "refinement closes the gap": (
            "both = dict(method=['hilbert', 'kmeans'], refine=[False, True], plot=False)\n"
            "a, b, c, d = geotool.sweep(mesh, 32, **both).edge_cut\n"
            "assert a > 1.3 * c and b < 1.05 * d"
        ),
        "The run takes far more steps, and its fullest block is still far too heavy": (
            "assert explorer.snapshot.step > 1.5 * usual.step and before_repair > 0.2"
        ),
    },
    "04-ocean-and-3d": {
        "Pass both, and both are balanced. With k-means alone the price is a much longer cut": (
            "one = geotool.evaluate(ocean, geotool.partition(ocean, 16, refine=False))\n"
            "assert metrics.imbalance <= 0.03 and metrics.edge_cut > 1.5 * one.edge_cut"
        ),
    },
    "06-evaluation": {
        "k-means has the least total communication volume in every class. Its lead is smallest "
        "in 3D": _BY_CLASS,
        "The Hilbert curve is clearly the worst in cut and volume, in every class": (
            "for each in ratios.values():\n"
            "    each = each[['edge_cut', 'total_comm_volume']]\n"
            "    assert (each.loc['hilbert'] > 1.1 * each.drop('hilbert').max()).all()"
        ),
        "Here it cuts more in both": (
            "assert all(ratios[name].edge_cut['multijagged'] > 1 for name in ('2.5D', '3D'))"
        ),
        "cuts less than any geometric method on every mesh": (
            "cuts = result.to_dataframe().edge_cut.unstack()\n"
            "assert (cuts['kmeans+refine'] < cuts[['kmeans', *tools]].min(axis=1)).all()"
        ),
    },
    "07-simulations": {
        "far fewer points migrate, for a somewhat longer cut": (
            "afresh, kept = table.groupby('method').mean().to_numpy()[:, 1:]\n"
            "assert kept[0] < 0.6 * afresh[0] and 1 < kept[1] / afresh[1] < 1.2"
        ),
        "leaves the other 10% or more over its target, where 3% is allowed": (
            "assert min(float(rows['nodes'][1][:-1]), float(rows['levels'][0][:-1])) >= 10"
        ),
        "which about doubles the cut. Refinement, the default, joins those up, and wins it back": (
            "one = (rows['nodes'][2] + rows['levels'][2]) / 2\n"
            "assert 1.7 < rows['both'][2] / one < 2.3 and rows['both, refined'][2] < one"
        ),
        "keeps them short, for a slightly longer cut in all": (
            "flat = geotool.evaluate(mesh, geotool.partition(mesh, 64).labels, k=(4, 16)).levels\n"
            "assert nodes.edge_cut < flat[0].edge_cut\n"
            "assert 1 < cores.edge_cut / flat[1].edge_cut < 1.1"
        ),
    },
    "08-solver": {
        "the ragged blocks of the curve cost there too": (
            "assert table['iterations'].idxmax() == table['halo'].idxmax() == 'Hilbert curve'"
        ),
        "The blocks stay within the default 3% of their share while the mesh grows": (
            "sizes = [each.owned for each, _ in solution]\n"
            "assert len(sizes) == 8 and max(sizes) <= 1.03 * np.ceil(np.mean(sizes))\n"
            "assert rounds.imbalance.max() < 0.0301\n"
            "assert rounds.nodes.iloc[-1] > 10 * rounds.nodes[0]"
        ),
        "the integral settles": (
            "steps = np.diff(rounds.integral)\nassert 0 < steps[-1] < 0.05 * steps[0]"
        ),
        "so no node is left hanging": (
            "import skfem\n"
            "grid = skfem.MeshTri(piece.mesh.points.T, piece.mesh.cells.nodes.reshape(-1, 3).T)\n"
            "a, b = grid.p.T[grid.facets[:, grid.boundary_facets()]]\n"
            "assert np.isclose(np.linalg.norm(a - b, axis=1).sum(), 8)"
        ),
        "The two differ only by what conjugate gradients leave unsolved": (
            "from skfem.models.poisson import laplace, unit_load\n"
            "basis = skfem.Basis(grid, skfem.ElementTriP1())\n"
            "system = laplace.assemble(basis), unit_load.assemble(basis)\n"
            "direct = skfem.solve(*skfem.condense(*system, D=grid.boundary_nodes()))\n"
            "assert difference < 1e-9 and abs(direct - parallel_u).max() < 1e-9"
        ),
    },
    "09-your-own-rule": {
        'by at most 5% in a round. Written as a rule, it gives the labels of `preset="paper"`': (
            "assert np.array_equal(written.labels, built_in.labels)"
        ),
        "a little momentum saves only a few steps, and much of it costs many": (
            "_, little, _, much = means.steps / means.steps['paper']\n"
            "assert 0.85 < little < 1 and much > 1.5"
        ),
        "The cut stays about as it was": (
            "assert means.edge_cut.max() < 1.03 * means.edge_cut.min()"
        ),
    },
}
