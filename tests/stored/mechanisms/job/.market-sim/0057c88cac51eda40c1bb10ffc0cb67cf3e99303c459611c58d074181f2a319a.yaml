name: job
replications: 1
seed: 0
market:
  kind: generated
  budget: 9
  order: given
  strategy: {kind: truthful}
  feedback: bids
  needs: 2
  values: 1
  estimate_noise: 0
  patience: 0
  duration: 1
  dropout: 0
  due: 30
  workers: 12
  tasks: 3
  arrivals: {kind: poisson, rate: 1}
  feasibility: {kind: all}
  bids: {kind: uniform_int, per: worker, low: 1, high: 2}
  capacity: 1
policies:
- {kind: fixed_threshold, label: fixed_threshold, payment: posted, choice: cheapest, price: 2}
sweep:
  policies.fixed_threshold.price: [2, 3]
