name: stored
replications: 1
folder: ..
seed: 0
market:
  kind: trace
  columns:
    worker: worker
    task: task
    bid: bid
    needs: needs
    value: value
    estimate: estimate
    leaves: leaves
    duration: {column: seconds, times: 1, unit: s}
    drops_out: quits
  layout: long
  duplicates: lowest
  blank_names: []
  blank_parts: drop
  where: {}
  ignore: []
  budget: 9
  order: given
  strategy: {kind: truthful}
  needs: 1
  values: 1
  estimate_noise: 0
  patience: 0
  duration: 0
  dropout: 0
  path: bids.csv
policies:
- {kind: menu, label: menu, payment: posted, choice: cheapest}
- {kind: fixed_threshold, label: batched, payment: posted, choice: cheapest, batch: 10 min, price: 0.7}
sweep:
  policies.batched.price: [0.7, 1]
