"""Tables of two numbers for each stripped halo of `grid_nodes`."""

import numpy as np

from _sashimi_base.interpolation import blend
from _sashimi_base.jit import formula
from _sashimi_base.lane_runs import gather_4
from _sashimi_base.lanes import Lanes
from tidal._tables import DEPTH, Remnant


def pack_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.stack([first, second], axis=-1, dtype=np.float32).ravel()


@formula
def read_pair(table: np.ndarray, remnant: Remnant) -> tuple[Lanes, Lanes]:
    start = 2 * (remnant.concentration.node * DEPTH.size + remnant.depth.node)
    low, high = gather_4(table, start, 0), gather_4(table, start, 2 * DEPTH.size)
    deeper, denser = remnant.depth.fraction, remnant.concentration.fraction
    return (
        blend(blend(low[0], low[2], deeper), blend(high[0], high[2], deeper), denser),
        blend(blend(low[1], low[3], deeper), blend(high[1], high[3], deeper), denser),
    )
