"""The page for today: a control room's, and a trader's."""
