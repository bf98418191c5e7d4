"""A simulation's forest, made from one of our own trees and its infall orbits.

It is in a simulation's units, and its host drifts across a corner of the box. A halo comes from
afar, and orbits its parent from its infall on. Those with odd numbers are lost three snapshots
later, and the rest slowly lose mass.
"""

from pathlib import Path

import h5py
import numpy as np
from astropy import constants, units

G = constants.G.to_value("kpc km2 / (Msun s2)")
KPC_PER_GYR = (units.km / units.s).to("kpc/Gyr")
BOX = 100.0
"""Comoving Mpc/h."""
FIRST_ID = 7777777 * 10**11
"""Beyond what a float holds exactly."""
IDS_PER_SNAPSHOT = 10**6
HOST_VELOCITY = np.array([300.0, -200.0, 100.0])
STRIPPING_TIME = 4.0
"""Gyr."""
TEXT_COLUMNS = [
    *("scale", "id", "desc_id", "num_prog", "pid", "upid", "phantom", "mvir", "rvir", "rs"),
    *("x", "y", "z", "vx", "vy", "vz"),
]


def branch_of(ids):
    return (np.asarray(ids) - FIRST_ID) % IDS_PER_SNAPSHOT


def made_forest(host, snapshots, last_redshift=0.0):
    """Columns with Consistent-Trees' names and units, and `root`, from a `Host` of ours."""
    tree, cosmology = host.tree, host.tree.cosmology
    a = np.round(np.geomspace(0.05, 1 / (1 + last_redshift), snapshots), 6)
    z, branch = np.maximum(1 / a - 1, 0)[:, None], np.arange(len(tree))
    since = cosmology.age(z) - cosmology.age(tree.z_infall)
    since[:, 0] = -1
    mass = tree.mass(branch, z) * np.exp(-np.maximum(since, 0) / STRIPPING_TIME)
    radius = cosmology.virial_radius(mass, z)

    offset, motion = _about_parents(tree, *host.orbits(), since)
    inside = (since > 0) & (np.linalg.norm(offset, axis=2) < radius[:, tree.parent])
    for child in branch[1:]:
        offset[:, child] += offset[:, tree.parent[child]]
        motion[:, child] += motion[:, tree.parent[child]]
    drift = np.cumsum(np.gradient(cosmology.age(z[:, 0])) / a)
    centre = (drift - drift[-snapshots // 10])[:, None] * HOST_VELOCITY * KPC_PER_GYR
    position = (centre[:, None] + offset / a[:, None, None]) * cosmology.h / 1e3 % BOX
    hubble = cosmology.background.H(z).to_value("km/(s kpc)")
    velocity = HOST_VELOCITY + motion - hubble[..., None] * offset

    lost = (branch % 2 == 1) & (np.cumsum(since > 0, axis=0) > 3)
    listed = (z <= tree.redshift_of_mass(branch, 0.04 * host.min_mass_infall)) & ~lost
    ids = FIRST_ID + IDS_PER_SNAPSHOT * np.arange(snapshots)[:, None] + branch
    descendant = np.full_like(ids, -1)
    descendant[:-1] = np.where(listed[1:], ids[1:], ids[1:, :1])
    holder = np.where(listed[:, tree.parent], ids[:, tree.parent], ids[:, :1])
    to_comoving = cosmology.h / a[:, None]
    columns = {
        "scale": np.broadcast_to(a[:, None], ids.shape),
        "id": ids,
        "desc_id": descendant,
        "pid": np.where(inside, holder, -1),
        "upid": np.where(inside, holder, -1),
        "phantom": np.zeros_like(ids),
        "mvir": mass * cosmology.h,
        "rvir": radius * to_comoving,
        "rs": radius * to_comoving / tree.concentration(branch, np.maximum(z, tree.z_infall)),
        "root": np.broadcast_to(np.where(listed[-1], ids[-1], ids[-1, 0]), ids.shape),
    }
    columns |= {axis: position[..., k] for k, axis in enumerate("xyz")}
    columns |= {f"v{axis}": velocity[..., k] for k, axis in enumerate("xyz")}
    rows = {name: column[listed] for name, column in columns.items()}
    descendants = np.sort(rows["desc_id"])
    rows["num_prog"] = descendants.searchsorted(rows["id"], "right") - descendants.searchsorted(
        rows["id"]
    )
    order = np.lexsort((-rows["scale"], rows["root"]))
    return {name: column[order] for name, column in rows.items()}


def _about_parents(tree, position, velocity, since):
    """(snapshots, branches, 3) in kpc and km/s. The parent's potential stays as at infall."""
    parent = np.maximum(tree.parent, 0)
    mass, concentration = (
        tree.mass(parent, tree.z_infall),
        tree.concentration(parent, tree.z_infall),
    )
    scale_radius = tree.cosmology.virial_radius(mass, tree.z_infall) / concentration
    gm = G * mass / (np.log1p(concentration) - concentration / (1 + concentration))

    def pull(x):
        r = np.hypot(np.linalg.norm(x, axis=1), 0.1 * scale_radius)
        enclosed = np.log1p(r / scale_radius) - r / (r + scale_radius)
        return -(gm * enclosed / r**3)[:, None] * x

    # Before the infall the pull fades, so that the path is smooth and never turns back.
    time = np.minimum(since, 0)[..., None] * KPC_PER_GYR
    fading = 0.3 * np.sqrt((scale_radius * concentration) ** 3 / (G * mass))[:, None]
    kick = pull(position) * fading
    motion = velocity + kick * np.expm1(time / fading)
    offset = position + (velocity - kick) * time + kick * fading * np.expm1(time / fading)

    x, v, substeps = position.copy(), velocity.copy(), max(1000 // len(since), 1)
    for snapshot, elapsed in enumerate(np.diff(np.maximum(since, 0), axis=0, prepend=0)):
        step = elapsed[:, None] * KPC_PER_GYR / substeps
        for _ in range(substeps):
            x += v * step / 2
            v += pull(x) * step
            x += v * step / 2
        fallen = since[snapshot] > 0
        offset[snapshot, fallen], motion[snapshot, fallen] = x[fallen], v[fallen]
    offset[:, 0] = motion[:, 0] = 0
    return offset, motion


def text_header(cosmology, trees, columns=TEXT_COLUMNS):
    omega_m = cosmology.background.Om0
    return (
        f"#{' '.join(f'{name}({k})' for k, name in enumerate(columns))}\n"
        f"#Omega_M = {omega_m:.6f}; Omega_L = {1 - omega_m:.6f}; h0 = {cosmology.h:.6f}\n"
        f"#Full box size = {BOX:.6f} Mpc/h\n{trees}\n"
    )


def text_trees(rows, columns=TEXT_COLUMNS):
    form = " ".join("%d" if rows[name].dtype.kind == "i" else "%.9g" for name in columns) + "\n"
    lines = [form % row for row in zip(*(rows[name].tolist() for name in columns), strict=True)]
    for first in np.flatnonzero(np.diff(rows["root"], prepend=-1)):
        lines[first] = f"#tree {rows['root'][first]}\n{lines[first]}"
    return "".join(lines)


def write_text(path, rows, cosmology, columns=TEXT_COLUMNS):
    header = text_header(cosmology, len(np.unique(rows["root"])), columns)
    Path(path).write_text(header + text_trees(rows, columns), encoding="ascii")
    return path


def write_hdf5(path, rows, cosmology):
    """With masses in 10¹⁰ M☉/h."""
    omega_m = cosmology.background.Om0
    with h5py.File(path, "w") as file:
        for name, column in {
            "nodeIndex": rows["id"],
            "descendantIndex": rows["desc_id"],
            "hostIndex": np.where(rows["pid"] < 0, rows["id"], rows["pid"]),
            "redshift": 1 / rows["scale"] - 1,
            "nodeMass": rows["mvir"] / 1e10,
            "scaleRadius": rows["rs"] / 1e3,
            "position": np.column_stack([rows[axis] for axis in "xyz"]),
            "velocity": np.column_stack([rows[f"v{axis}"] for axis in "xyz"]),
        }.items():
            file[f"forestHalos/{name}"] = column
        file["forestIndex/firstNode"], file["forestIndex/numberOfNodes"] = [0], [len(rows["id"])]
        file.create_group("simulation").attrs["boxSize"] = BOX
        file.create_group("cosmology").attrs.update(
            HubbleParam=cosmology.h, OmegaMatter=omega_m, OmegaLambda=1 - omega_m
        )
        file.create_group("units").attrs.update(
            massUnitsInSI=1.989e40,
            massHubbleExponent=-1,
            lengthUnitsInSI=3.0857e22,
            lengthHubbleExponent=-1,
            lengthScaleFactorExponent=1,
            velocityUnitsInSI=1e3,
        )
    return path
