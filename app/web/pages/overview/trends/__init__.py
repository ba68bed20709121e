"""The pages of trends: spend, congestion, revenue, the market and signs of gaming."""
