# The paper's four policies and our own, in a market of 200 workers and 200 tasks.
seed: 1
replications: 80
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}  # each worker can do about 10 tasks
  bids: {kind: uniform_int, low: 1, high: 25}
policies:
  - oha
  - {kind: rpa, spend: full}
  - {kind: fixed_threshold, price: 3}
  - {kind: fixed_threshold, price: 2, payment: posted, label: posted_price}
  - pacing
  - adaptive
  - tracking
