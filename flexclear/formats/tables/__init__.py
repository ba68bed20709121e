"""Tables as people and spreadsheets save them: one reader, and the tables that it serves."""
