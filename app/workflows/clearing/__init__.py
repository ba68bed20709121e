"""From a closed gate to a published result: start, freeze, job, publication."""
