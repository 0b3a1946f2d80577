"""Price rules as machine code, and the engine that plays them over a market's arrays."""
