"""What makes a market: random processes, the paper's hard markets, and traces."""
