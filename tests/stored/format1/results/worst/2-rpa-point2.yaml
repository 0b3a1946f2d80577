# The worst market found for this policy.
seed: 1
market: {kind: trace, path: 2-rpa-point2.csv, budget: 8.0, low: 1.0, high: 4.0}
policies:
- {kind: rpa, label: rpa, payment: posted, choice: cheapest, alpha: 0.1, spend: full, learn: half}
