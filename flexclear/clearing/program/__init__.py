"""The linear or mixed-integer program: its objective, its constraints and its solvers."""
