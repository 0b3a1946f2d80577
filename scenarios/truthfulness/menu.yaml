# The price of truthfulness with one price and with a menu, as the estimates get worse.
seed: 1
replications: 40
market:
  workers: 300
  tasks: 300
  budget: 400
  feasibility: {kind: bernoulli, p: 0.01}
  bids:
    kind: product
    level: {kind: uniform, low: 1, high: 1.5}
    difficulty: {kind: lognormal, median: 3, sigma: 1, low: 0.1, high: 100}  # which is also the task's estimate
policies:
  - {kind: pacing, label: pay_bids}
  - {kind: pacing, payment: posted, label: one_price}
  - menu
sweep:
  market.estimate_noise: [0, 0.1, 0.2, 0.4, 0.8, 1.6]
