"""geotool plot"""

from typing import Any

import numpy as np

import geotool
from geotool.base.communicator import Alone
from geotool.base.hierarchy import Hierarchy
from geotool.cli.inputs import MeshArgument
from geotool.cli.outputs import PICTURE_SUFFIXES, blocks_of, check_outputs
from geotool.cli.terminal import announce, print_facts, print_json
from geotool.io.parsing.source import as_path

_LOOK = ("color_by", "clip", "explode", "theme", "title", "zoom")


def run(mesh: str, partition: tuple[str, ...], k: Hierarchy | None, **given: Any) -> None:
    from geotool.view import plot_partition

    argument = MeshArgument.of(mesh, given)
    output = given["output"] or f"{argument.name}.png"
    check_outputs((output, PICTURE_SUFFIXES))
    if partition:
        share, found = argument.labelled_on(Alone(), partition, k)
        blocks = blocks_of(found)
    else:
        share, blocks = argument.load_on(Alone()), None
    look = {key: given[key] for key in _LOOK if given[key] is not None}
    look |= dict.fromkeys(given["show"], True) | dict.fromkeys(given["hide"], False)
    check_outputs((output, PICTURE_SUFFIXES))
    if blocks is None and k is not None:
        blocks = geotool.partition(share.mesh, k)
    elif blocks is None:
        blocks = np.zeros(share.total, np.int32)
        look.setdefault("title", argument.name)
    announce("Drawing")
    plot_partition(blocks, share.mesh, path=as_path(output), size=given["size"], **look)
    if given["as_json"]:
        print_json({"mesh": mesh, "files": {"plot": output}})
    else:
        print_facts([("wrote", output)])
