"""What the network equations need to know of loads, generators, branches and switches."""
