"""The order in which subhaloes are moved.

A pack of `WIDTH` subhaloes takes as many sub-steps as its slowest lane, so those that need about
the same number are put together. Nor can a pack mix *direct* subhaloes, whose parent is a growing
halo, with *nested* ones, whose parent is a subhalo. So the queue has two parts:

    direct, most sub-steps first | padding | nested, most sub-steps first | padding
"""

import numpy as np

from _sashimi_base.jit import formula
from _sashimi_base.lanes import WIDTH, Lanes
from sashimi_like._dynamics.kernel_data import Workspace

QUEUE_PADDING = 2 * WIDTH
_CLASSES_A_PART = 64
QUEUE_CLASSES = 2 * _CLASSES_A_PART


@formula
def effort_of(substeps: Lanes) -> Lanes:
    """A rank below `_CLASSES_A_PART`. Ranks are narrowest at few sub-steps, where most are."""
    # Of two numbers, a NaN loses to the second, so the rank is always a place in the queue.
    return np.minimum(10 * np.sqrt(substeps), _CLASSES_A_PART - 1)


@formula
def queue_class(effort: float, nested: bool) -> int:
    """The queue's sort key."""
    last_of_part = QUEUE_CLASSES - 1 if nested else _CLASSES_A_PART - 1
    return last_of_part - int(effort)


@formula
def fill_queue(active: np.ndarray, work: Workspace) -> tuple[np.ndarray, np.ndarray]:
    """Sort `active` into `work.queue`, by counting. Returns the direct part and the nested part.

    The padding after each repeats its last subhalo, so the last pack can be read whole. Its spare
    lanes then do that subhalo's work again, and store the same result.
    """
    queue, places = work.queue, work.queue_places
    places[:] = 0
    for branch in active:
        places[work.queue_class[branch]] += 1

    # Turn each class's size into its first place.
    start = 0
    for key in range(QUEUE_CLASSES):
        if key == _CLASSES_A_PART:
            start += WIDTH
        size = places[key]
        places[key] = start
        start += size

    for branch in active:
        key = work.queue_class[branch]
        queue[places[key]] = branch
        places[key] += 1

    direct_end, nested_end = places[_CLASSES_A_PART - 1], places[QUEUE_CLASSES - 1]
    queue[direct_end : direct_end + WIDTH] = queue[direct_end - 1]
    queue[nested_end : nested_end + WIDTH] = queue[nested_end - 1]
    return queue[:direct_end], queue[direct_end + WIDTH : nested_end]
