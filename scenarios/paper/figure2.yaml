# The paper's Figure 2: uniform heterogeneous bids from 1 to R.
seed: 1
replications: 80
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform_int, low: 1, high: 50}
policies:
  - oha
  - {kind: rpa, spend: full}  # as in the paper's experiments
sweep:
  market.bids.high: {from: 2, to: 50}
