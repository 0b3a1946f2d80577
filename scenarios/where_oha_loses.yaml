# Where does OHA lose most? Five keys of the quickstart's market are uncertain at once.
seed: 1
replications: 20
samples: 128
market:
  feasibility: {kind: bernoulli}
  bids: {kind: uniform_int, low: 1}
policies: [oha, pacing]
sweep:
  market.budget: {between: [100, 400]}
  market.bids.high: {between: [2, 50], log: true}
  market.feasibility.p: {between: [0.02, 0.2]}
  market.workers: {between: [100, 400]}
  market.tasks: {between: [100, 400]}
