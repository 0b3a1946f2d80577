# The worst market found for this policy.
seed: 1
market: {kind: trace, path: 1-oha-point1.csv, budget: 4.0, low: 1.0, high: 4.0}
policies:
- {kind: oha, label: oha, payment: bid, choice: cheapest}
