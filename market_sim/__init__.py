"""Simulate budgeted crowdsourcing markets and score policies against the exact optimum."""
