"""The network model for unbalanced grids: three nodes a bus, with `runpp_3ph` as its judge."""
