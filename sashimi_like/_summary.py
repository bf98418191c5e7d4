"""What `sashimi-like info` says of a catalogue."""

from collections.abc import Mapping
from textwrap import wrap

import numpy as np

from merger_trees._internal import HISTORY_MODELS
from sashimi_like._catalog import Catalog
from sashimi_like._galaxies.model import papers as galaxy_papers
from sashimi_like._model.required_hosts import acceptance_words
from sashimi_like._model.simulated_hosts import tally_words
from sashimi_like._model.structure import calibrated_range
from sashimi_like._settings.cosmology_settings import preset_numbers
from sashimi_like._settings.settings import FUNCTION_PREFIX, Settings

_PAPERS = {
    "parkinson08": "Parkinson, Cole & Helly 2008",
    "benson17": "Parkinson, Cole & Helly 2008, with the parameters of Benson 2017",
    "zhao09": "Zhao et al. 2009",
    "vandenbosch14": "Zhao et al. 2009, as refitted by van den Bosch et al. 2014",
    "green21": "Green, van den Bosch & Jiang 2021",
    "calibrated": "sashimi-like's own law, fitted to its N-body library",
    "consistent": "sashimi-like's own law, fitted to Drakos et al. 2020 and Du et al. 2024",
}


def summary(catalog: Catalog) -> str:
    settings, record, sample = catalog.settings, catalog._record, catalog._sample()
    evolution, ids, required = settings.evolution, record.host_ids, settings.host.require
    part = (
        ""
        if record.complete
        else f" (A PART of a run of {settings.hosts:,}: ids {ids[0]} to {ids[-1]})"
    )
    redshifts = np.unique(catalog._hosts["redshift"])
    stripping = f", {evolution.stripping} stripping" if evolution.model == "orbits" else ""
    facts = {
        "hosts": f"{len(ids):,}{part}",
        "required": required and ", ".join(map(str, required)),
        "acceptance rate": required and acceptance_words(catalog._hosts),
        "virial mass": _span(sample.host("mass"), " Msun"),
        "redshifts": ", ".join(f"{z:g}" for z in redshifts)
        if len(redshifts) < 9
        else _span(redshifts),
        "cosmology": _cosmology(settings),
        "infall masses": f"complete above {_span(sample.host('min_mass_infall'), ' Msun')}",
        "simulated branches": settings.trees.particle_mass and tally_words(catalog._hosts),
        "evolution": evolution.model + stripping,
        **settings.sidm._facts(),
        "seed": settings.seed,
        "subhalo rows": f"{len(catalog):,}",
        "rows kept": settings.keep.min_mass and f"mass above {settings.keep.min_mass:.3g} Msun",
        "columns kept": settings.keep.columns and ", ".join(settings.keep.columns),
        "selection": record.selection or None,
        "galaxies": _galaxy_model(record.galaxies) or None,
        **_shares(catalog),
        "made by": f"sashimi-like {record.version}",
    }
    papers = _papers(settings) | (galaxy_papers(record.galaxies) if record.galaxies else {})
    return "\n".join(
        [*_aligned(facts), "", "Models used, and whom to cite:", *_aligned(papers, "  ")]
    )


def _galaxy_model(arguments: Mapping[str, object]) -> str:
    words = (
        f"{key}={one:.4g}" if isinstance(one, float) else f"{key}={one}"
        for key, one in arguments.items()
    )
    return ("\n" + 20 * " ").join(wrap(", ".join(words), 80, break_on_hyphens=False))


def _aligned(facts: Mapping[str, object], indent: str = "") -> list[str]:
    return [f"{indent}{name:<20}{value}" for name, value in facts.items() if value is not None]


def _span(values: np.ndarray, unit: str = "") -> str:
    low, high = (f"{extreme.reduce(values):.4g}" for extreme in (np.fmin, np.fmax))
    return (low if low == high else f"{low} to {high}") + unit


def _cosmology(settings: Settings) -> str:
    given = settings.cosmology
    unchanged = all(
        getattr(given, key) == value for key, value in preset_numbers(given.name).items()
    )
    numbers = ("omega_m", "h", "sigma8", "wdm_mass_kev", "fdm_mass_ev", "power_spectrum")
    listed = ", ".join(f"{key} = {getattr(given, key)}" for key in numbers if getattr(given, key))
    return f"{given.name if unchanged else 'custom'} ({listed})"


def _shares(catalog: Catalog) -> dict[str, str]:
    """Weighted shares, at the lowest redshift."""
    sample = catalog._sample()
    everyone, resolved = (
        sums.by_host.sum()
        for sums in sample.total(lambda rows: (1, rows["resolved"]), unresolved=True)
    )
    if not everyone:
        return {}
    floor = catalog.settings.evolution.floor
    shares = {"at the floor": f"{1 - resolved / everyone:.1%} of subhaloes (f_b = {floor:g})"}
    if resolved < everyone and "sank" in catalog._store:
        sank = sample.total(lambda rows: [rows["sank"]], unresolved=True)[0].by_host.sum()
        stripped = max(everyone - resolved - sank, 0)
        shares["  sank"] = f"{sank / everyone:.1%}, to their parent's centre"
        shares["  stripped"] = f"{stripped / everyone:.1%}, on their orbits"
    known = {"mass_infall", "concentration_infall"} <= catalog._store.keys()
    if resolved and known and catalog.settings.evolution.model == "orbits":
        known_range = calibrated_range(catalog.settings.evolution)
        beyond = sample.total(lambda rows: [known_range.excludes(rows)])[0].by_host.sum()
        shares["beyond calibration"] = f"{beyond / resolved:.1%} of the rest ({known_range})"
    if resolved and "collapse_phase" in catalog._store:
        collapsed = sample.total(lambda rows: [rows["collapse_phase"] >= 1])[0].by_host.sum()
        shares["collapsed"] = f"{collapsed / resolved:.1%} of those above the floor"
    return shares


def _papers(settings: Settings) -> dict[str, object]:
    cosmology, evolution, model = (
        settings.cosmology,
        settings.evolution,
        settings.concentration.model,
    )
    on_orbits, drawn = evolution.model == "orbits", not settings.trees.files
    trees, simulated = settings.trees, bool(settings.trees.particle_mass)
    tree_source = _PAPERS[trees.parameters] if drawn else "SatGen (Jiang et al. 2021)"
    if simulated:
        tree_source = f"your simulation's; below its resolution, {_PAPERS[trees.parameters]}"
        drawn = bool(trees.min_mass)
    concentration = f"{model}, through colossus (Diemer 2018)"
    if model in HISTORY_MODELS:
        concentration = _PAPERS[str(model)]
    elif callable(model) or model.startswith(FUNCTION_PREFIX):
        concentration = "your own function"
    elif cosmology.wdm_mass_kev or cosmology.fdm_mass_ev or cosmology.power_spectrum:
        concentration += ", and Bose et al. 2016 for a cut-off"
    used = {
        "spectrum": ((drawn or simulated) and not cosmology.power_spectrum, "Eisenstein & Hu 1998"),
        "warm dark matter": (cosmology.wdm_mass_kev, "Viel et al. 2005"),
        "fuzzy dark matter": (cosmology.fdm_mass_ev, "Hu, Barkana & Gruzinov 2000"),
        "virial mass": (True, "Bryan & Norman 1998"),
        "host masses": (settings.host.sampling == "mass-function", "Despali et al. 2016"),
        "trees": (True, tree_source),
        "mass conversion": (simulated and settings.mass_definition != "vir", "Diemer & Joyce 2019"),
        "LMC and GSE": ({"lmc", "gse"} & set(settings.host.require or ()), "Buch et al. 2024"),
        "concentrations": (drawn or (simulated and trees.concentrations == "model"), concentration),
        "infall orbits": ((drawn or trees.orbits == "drawn") and on_orbits, "Li et al. 2020"),
        "friction": (on_orbits and evolution.friction, f"Chandrasekhar 1943; {_PAPERS['green21']}"),
        "stripping": (
            True,
            _PAPERS[evolution.stripping] if on_orbits else "Jiang & van den Bosch 2016",
        ),
        "profiles": (True, "Green & van den Bosch 2019" if on_orbits else "Penarrubia et al. 2010"),
        "self-interaction": (settings.sidm.cross_section, "Yang, Nadler, Yu & Zhong 2024"),
        "  delay by growth": (
            settings.sidm.cross_section
            and settings.sidm.clock == "summed"
            and settings.sidm.growth_delay,
            "Raut, Nadler & Benson 2026",
        ),
        "  evaporation": (
            settings.sidm.cross_section and settings.sidm.evaporation,
            "Kummer, Kahlhoefer & Schmidt-Hoberg 2018",
        ),
        "disc": (
            settings.host.disc_fraction,
            "Miyamoto & Nagai 1975; Green, van den Bosch & Jiang 2022",
        ),
    }
    return {name: paper for name, (applies, paper) in used.items() if applies}
