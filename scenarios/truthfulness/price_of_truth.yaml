# Where the tasks go: from OPT to the best online rule, the best posted price, ours and the paper's.
seed: 1
replications: 200
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform_int, low: 1, high: 25}
policies:
  - best_online
  - {kind: best_online, payment: posted, label: best_posted}
  - auction
  - adaptive
  - {kind: adaptive, payment: posted, label: adaptive_posted}
  - tracking
  - falling
  - oha
  - {kind: oha, payment: posted, label: oha_posted}
