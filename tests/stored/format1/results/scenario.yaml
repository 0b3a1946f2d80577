name: stored
replications: 2
folder: ..
seed: 1
market:
  kind: trace
  columns: {worker: worker, task: task, bid: bid}
  layout: long
  duplicates: lowest
  blank_names: []
  budget: 4
  order: given
  strategy: {kind: truthful}
  path: bids.csv
policies:
- {kind: oha, label: oha, payment: bid, choice: cheapest}
- {kind: rpa, label: rpa, payment: posted, choice: cheapest, alpha: 0.1, spend: full, learn: half}
- {kind: 'steps.py:Steps', label: steps, payment: bid, choice: cheapest, start: 1.5}
sweep:
  market.budget: [4, 8]
