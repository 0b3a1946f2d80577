# The worst market found for this policy.
seed: 1
market: {kind: trace, path: 3-steps-point1.csv, budget: 4.0, low: 1.0, high: 4.0}
policies:
- {kind: '../../steps.py:Steps', label: steps, payment: bid, choice: cheapest, start: 1.5}
