# The price of truthfulness: each rule paying bids against posted, over R and the budget.
seed: 1
replications: 200
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform_int, low: 1, high: 25}
policies:
  - oha
  - {kind: oha, payment: posted, label: oha_posted}
  - {kind: rpa, spend: full}
  - {kind: rpa, spend: full, payment: posted, label: rpa_posted}
  - {kind: fixed_threshold, price: 3}
  - {kind: fixed_threshold, price: 3, payment: posted, label: fixed_posted}
  - pacing
  - {kind: pacing, payment: posted, label: pacing_posted}
  - doubling
  - {kind: doubling, payment: posted, label: doubling_posted}
  - bp_ucb
  - {kind: bp_ucb, payment: posted, label: bp_ucb_posted}
sweep:
  market.budget: [100, 200, 400, 800]
  market.bids.high: {from: 2, to: 64, times: 2}
