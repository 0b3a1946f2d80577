replications: 2
market:
  workers: 5
  tasks: 3
  budget: 7
  feasibility: {kind: bernoulli, p: 0.5}
  bids: {kind: uniform_int, low: 1, high: 4}
policies:
  - {kind: second.py:SecondPrice, label: second}
  - auction
  - best_online
  - {kind: best_online, payment: posted, label: best_posted}
  - falling
