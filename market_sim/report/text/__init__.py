"""Results in words: tables of text, and the sentences that sum them up."""
