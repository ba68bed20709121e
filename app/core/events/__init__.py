"""Each participant's feed of events, numbered without gaps."""
