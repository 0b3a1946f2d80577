# One worker, truthful and then lying. Run it with --events to compare.
folder: ../..
seed: 0
market:
  kind: generated
  budget: 7
  order: given
  strategy:
    kind: misreport
    worker: '2'
    bids: {'1': 4.0, '0': 4.000001}
    others: {kind: truthful}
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
- {kind: best_online, label: best_online, payment: bid, choice: cheapest}
sweep:
  market.strategy.lies: [false, true]
