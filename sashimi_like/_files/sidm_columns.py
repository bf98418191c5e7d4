"""The columns that self-interaction adds."""

from sashimi_like._files.column import Column

SIDM_COLUMNS = {
    "collapse_phase": Column("<f4", "", "The gravothermal phase; 1 or more is a collapsed core"),
    "core_radius": Column("<f4", "kpc", "r_c of the self-interacting profile"),
    "v_max_cold": Column("<f4", "km/s", "v_max of a cold subhalo of the same bound mass"),
    "r_max_cold": Column("<f4", "kpc", "r_max of a cold subhalo of the same bound mass"),
    "collapse_phase_infall": Column("<f4", "", "The phase at infall; v_max_infall is cold"),
}
