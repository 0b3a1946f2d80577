name: scenario
replications: 1
seed: 0
market:
  kind: generated
  budget: 9
  order: given
  strategy: {kind: truthful}
  needs: 1
  values: 1
  estimate_noise: 0
  patience: 0
  duration: 1
  dropout: 0
  workers: 2
  tasks: 2
  arrivals: {kind: poisson, rate: 1}
  feasibility: {kind: all}
  bids: {kind: constant, per: task, value: 2}
  capacity: 2
policies:
- {kind: greedy, label: greedy, payment: bid, choice: cheapest}
sweep:
  market.bids.value: [2, 10]
