name: yardsticks
replications: 2
folder: ..
seed: 0
market:
  kind: generated
  budget: 7
  order: given
  strategy: {kind: truthful}
  feedback: bids
  needs: 1
  values: 1
  estimate_noise: 0
  patience: 0
  duration: 0
  dropout: 0
  workers: 5
  tasks: 3
  arrivals: {kind: poisson, rate: 1}
  feasibility: {kind: bernoulli, p: 0.5}
  bids: {kind: uniform_int, per: task, low: 1, high: 4}
  capacity: 1
policies:
- {kind: 'second.py:SecondPrice', label: second, reserve: 3}
- {kind: auction, label: auction}
- {kind: best_online, label: best_online, payment: bid, choice: cheapest}
- {kind: best_online, label: best_posted, payment: posted, choice: cheapest}
- {kind: falling, label: falling, payment: held, choice: cheapest}
