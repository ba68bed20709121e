"""Networks that pypowsybl, an optional dependency, imports."""
