"""The user's files that bear on settings: tables of hosts, a simulation's trees, and fits."""
