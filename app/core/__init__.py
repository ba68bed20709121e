"""What every domain builds on: settings, the database, errors, HTTP plumbing, events, history."""
