seed: 1
replications: 2
market: {kind: trace, path: bids.csv, budget: 6}
policies:
  - oha
  - {kind: rpa, spend: full, payment: posted}
  - {kind: steps.py:Steps, label: steps, start: 1.5}
sweep:
  market.budget: [4, 8]
