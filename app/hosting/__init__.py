"""What it takes to run the platform: processes, the clock, health checks and backups."""
