name: sampled
replications: 2
seed: 0
market:
  kind: generated
  budget: 13.28
  order: given
  strategy: {kind: truthful}
  feedback: answers
  needs: 2
  values: 1
  estimate_noise: 0
  patience: 2
  duration: 1
  dropout: 0
  due: 9
  workers: 10
  tasks: 4
  arrivals: {kind: poisson, rate: 1}
  feasibility: {kind: all}
  bids: {kind: uniform, per: worker, low: 1, high: 5.631}
  capacity: 2
policies:
- {kind: tracking, label: tracking, payment: held, choice: cheapest}
samples: 16
sweep:
  market.budget:
    between: [5, 25]
    log: false
  market.bids.high:
    between: [2, 8]
    log: true
