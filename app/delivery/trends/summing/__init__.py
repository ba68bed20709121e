"""Turn each session into sums by day and by month."""
