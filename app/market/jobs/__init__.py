"""Work that is recorded in the database and done by whichever worker takes it."""
