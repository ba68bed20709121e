"""The DSO's own measures: the schedule of taps and shunts that published results have set."""
