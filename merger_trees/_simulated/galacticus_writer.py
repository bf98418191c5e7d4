"""Writing a forest in the HDF5 format of Galacticus."""

from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from merger_trees._cosmology import Cosmology
from merger_trees._simulated.branches import Branches
from merger_trees._simulated.galacticus import SI_UNITS
from merger_trees._simulated.haloes import NONE
from merger_trees._simulated.source import connected


def write_galacticus(
    path: str | PathLike[str],
    branches: Branches,
    virial_mass: np.ndarray,
    cosmology: Cosmology,
    box_size: float | None,
    overwrite: bool,
) -> None:
    if Path(path).exists() and not overwrite:
        raise FileExistsError(f"{path} exists: give overwrite=True to replace it")
    linked = np.flatnonzero(branches.descendant != NONE)
    forest = connected(
        len(virial_mass),
        np.append(linked, branches.held),
        np.append(branches.descendant[linked], branches.holder),
    )
    order, sizes = np.argsort(forest, kind="stable"), np.bincount(forest)
    haloes = branches.haloes
    columns = {
        "nodeIndex": haloes.id,
        "descendantIndex": np.where(branches.descendant == NONE, NONE, haloes.descendant),
        "hostIndex": np.where(branches.isolated, haloes.id, haloes.host),
        "expansionFactor": haloes.scale_factor,
        "nodeMass": virial_mass,
        "position": haloes.position,
        "velocity": haloes.velocity,
        "scaleRadius": haloes.scale_radius,
        "isPhantom": None if haloes.phantom is None else haloes.phantom.astype(np.int8),
    }
    background = cosmology.background
    attributes: dict[str, dict[str, float]] = {
        "forestHalos": {
            "forestsAreSelfContained": 1,
            "treesHaveSubhalos": 1,
            "haloMassesIncludeSubhalos": 1,
            "haloMassesAreVirial": 1,
            "velocitiesIncludeHubbleFlow": 0,
            "positionsArePeriodic": int(box_size is not None),
        },
        "cosmology": {
            "HubbleParam": cosmology.h,
            "OmegaMatter": background.Om0,
            "OmegaLambda": 1 - background.Om0,
            "OmegaBaryon": background.Ob0,
            "sigma_8": cosmology.sigma8,
            "powerSpectrumIndex": cosmology.n_s,
        },
        "simulation": {} if box_size is None else {"boxSize": box_size},
        "units": {},
    }
    for kind, in_si in SI_UNITS.items():
        attributes["units"] |= {
            f"{kind}UnitsInSI": in_si,
            f"{kind}HubbleExponent": 0,
            f"{kind}ScaleFactorExponent": int(kind == "length"),
        }
    with h5py.File(path, "w") as file:
        file.attrs["formatVersion"] = 2
        for group, values in attributes.items():
            file.create_group(group).attrs.update(values)
        for name, column in columns.items():
            if column is not None:
                file[f"forestHalos/{name}"] = column[order]
        file["forestIndex/forestIndex"] = np.arange(len(sizes))
        file["forestIndex/firstNode"] = np.cumsum(sizes) - sizes
        file["forestIndex/numberOfNodes"] = sizes
