"""Grid files of every supported format, read into a pandapower net."""
