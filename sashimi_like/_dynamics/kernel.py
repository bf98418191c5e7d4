"""The evolution kernel: all of a host's subhaloes, step by step."""

import math

import numpy as np

from _sashimi_base.jit import formula, kernel
from _sashimi_base.lane_memory import load
from _sashimi_base.lanes import WIDTH
from sashimi_like._dynamics.kernel_data import HOST, Haloes, Options, Schedule, State, Workspace
from sashimi_like._dynamics.motion import move_pack
from tidal._internal import ProfileTables

PACE_CLASSES = 64
BLOCK = 1536
"""So many subhaloes are sorted and moved together, which keeps their data in the cache."""
_LARGEST_SAMPLED_SHARE = 0.3


@kernel("orbits", "tidal")
def evolve(
    first_step: int,
    last_step: int,
    state: State,
    work: Workspace,
    haloes: Haloes,
    schedule: Schedule,
    tables: ProfileTables,
    options: Options,
) -> None:
    """Take the steps from `first_step` up to, and not including, `last_step`."""
    for step in range(first_step, last_step):
        _admit(step, state, schedule)
        active = state.active[: state.counts[1]]
        _face_parents(step, active, state, work, schedule)
        # A parent's number is lower than its subhaloes', so it never comes in a later block.
        for first in range(0, len(active), BLOCK):
            block = active[first : first + BLOCK]
            count = _queue(block, work)
            for stripped, start, stop in (
                (False, 0, count),
                (True, count + WIDTH, len(block) + WIDTH),
            ):
                queued = work.queue[start:stop]
                if stripped:
                    _see_parents_halfway(queued, state, work)
                for lane in range(start, stop, WIDTH):
                    pack = load(work.queue, lane)
                    move_pack(pack, stripped, state, work, haloes, schedule, tables, options)
            _note_pericenters(step, work.queue[:count], queued, state, work, schedule)
            _release(queued, state, work, haloes, schedule, options)
        _retire(active, state, options)


@formula
def _admit(step: int, state: State, schedule: Schedule) -> None:
    """Merge the subhaloes that fall in during this step into the active ones."""
    first, old = state.counts[0], state.counts[1]
    last = first
    while last < len(schedule.arrivals) and schedule.infall_step[schedule.arrivals[last]] <= step:
        last += 1
    free = old + last - first
    state.counts[0], state.counts[1] = last, free
    for branch in schedule.arrivals[first:last]:
        while old > 0 and state.active[old - 1] > branch:
            old, free = old - 1, free - 1
            state.active[free] = state.active[old]
        free -= 1
        state.active[free] = branch


@formula
def _face_parents(
    step: int, active: np.ndarray, state: State, work: Workspace, schedule: Schedule
) -> None:
    """Look up how long each subhalo moves, in what, and so which class of the queue it joins."""
    for branch in active:
        parent = state.parent[branch]
        new = schedule.infall_step[branch] == step
        work.duration[branch] = schedule.first_length[branch] if new else schedule.step_length[step]
        steps_early = max(schedule.infall_step[parent] - step, 0)
        work.parent_row[branch] = schedule.infall_row[parent] - steps_early
        work.parent_log_bound[branch] = state.log_bound[parent]
        pace_class = min(max(int(work.pace[branch]), 0), PACE_CLASSES - 1)
        work.queue_class[branch] = PACE_CLASSES * (1 + (steps_early == 0)) - 1 - pace_class


@formula
def _queue(active: np.ndarray, work: Workspace) -> int:
    """Sort by pace, so that the lanes of a pack finish together.

    First come the direct subhaloes of growing haloes, whose number it returns. After a gap of one
    pack come those nested in other subhaloes. The gap and the end repeat the last before them.
    """
    ends = work.queue_ends
    ends[:] = 0
    for branch in active:
        ends[work.queue_class[branch]] += 1
    queued = 0
    for queue_class in range(len(ends)):
        queued += WIDTH * (queue_class == PACE_CLASSES)
        ends[queue_class], queued = queued, queued + ends[queue_class]
    for branch in active:
        work.queue[ends[work.queue_class[branch]]] = branch
        ends[work.queue_class[branch]] += 1
    for end in (ends[PACE_CLASSES - 1], ends[-1]):
        work.queue[end : end + WIDTH] = work.queue[end - 1]
    return ends[PACE_CLASSES - 1]


@formula
def _see_parents_halfway(nested: np.ndarray, state: State, work: Workspace) -> None:
    """A parent that has moved already is seen with the mass that it had in mid-step."""
    for branch in nested:
        work.parent_log_bound[branch] += state.log_bound[state.parent[branch]]
        work.parent_log_bound[branch] *= 0.5


@formula
def _note_pericenters(
    step: int,
    direct: np.ndarray,
    nested: np.ndarray,
    state: State,
    work: Workspace,
    schedule: Schedule,
) -> None:
    """A nested subhalo is taken to pass the host when its first-order ancestor does."""
    closest = work.closest
    for branch in direct:
        x, y, z = closest[0, branch], closest[1, branch], closest[2, branch]
        _note_distance(branch, state.parent[branch], x * x + y * y + z * z, state)
    for branch in nested:
        x = y = z = np.float32(0)
        top = branch
        while schedule.infall_step[state.parent[top]] <= step:
            x, y, z = (
                x + state.position[0, top],
                y + state.position[1, top],
                z + state.position[2, top],
            )
            top = state.parent[top]
        x, y, z = x + closest[0, top], y + closest[1, top], z + closest[2, top]
        _note_distance(branch, state.parent[top], x * x + y * y + z * z, state)


@formula
def _note_distance(branch: int, centre: int, distance2: float, state: State) -> None:
    state.pericenter2[branch] = min(
        state.pericenter2[branch], distance2 if centre == HOST else np.inf
    )


@formula
def _release(
    nested: np.ndarray,
    state: State,
    work: Workspace,
    haloes: Haloes,
    schedule: Schedule,
    options: Options,
) -> None:
    """Pass subhaloes beyond their parent's tidal radius to the grandparent, at its pace."""
    for branch in nested:
        parent = state.parent[branch]
        # Mean density falls outwards, so beyond the tidal radius it is below the tide.
        if work.frequency2[branch] >= work.tide[parent]:
            continue
        turn = state.releases[branch]
        state.patience[turn, branch] -= work.stripping_pace[parent] * work.duration[parent]
        if state.patience[turn, branch] < 0:
            state.releases[branch] += 1
            share = math.exp(
                _log_gm(branch, state, haloes, schedule) - _log_gm(parent, state, haloes, schedule)
            )
            # A weighted subhalo leaves with all that it stands for, but within reason: a rare
            # sample can stand for more than its parent's mass.
            multiple = state.weight[branch] / state.weight[parent]
            share = min(multiple * share, max(share, _LARGEST_SAMPLED_SHARE))
            if options.law.consistent:  # The parent keeps what lies inside its tidal radius.
                share = min(share, work.outside[parent])
            state.log_bound[parent] += math.log(max(1 - share, 1e-30))
            _pass_up(branch, state)


@formula
def _retire(active: np.ndarray, state: State, options: Options) -> None:
    """Stop following subhaloes at the floor, and hand on those that they hold."""
    kept = 0
    for branch in active:
        if state.log_bound[branch] <= options.log_floor:
            continue
        while state.log_bound[state.parent[branch]] <= options.log_floor:
            _pass_up(branch, state)
        active[kept] = branch
        kept += 1
    state.counts[1] = kept


@formula
def _pass_up(branch: int, state: State) -> None:
    parent = state.parent[branch]
    for axis in range(3):
        state.position[axis, branch] += state.position[axis, parent]
        state.velocity[axis, branch] += state.velocity[axis, parent]
    state.parent[branch] = state.parent[parent]


@formula
def _log_gm(branch: int, state: State, haloes: Haloes, schedule: Schedule) -> float:
    return haloes.nfw[4 * schedule.infall_row[branch] + 3] + state.log_bound[branch]
