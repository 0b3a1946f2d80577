# A policy of your own, in a file beside the scenario, with its parameter swept.
seed: 1
replications: 40
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform, low: 1, high: 25}
policies:
  - {kind: ramp.py:Ramp, label: ramp}
  - oha
  - pacing
sweep:
  policies.ramp.start: {from: 1, to: 6, step: 0.5}
