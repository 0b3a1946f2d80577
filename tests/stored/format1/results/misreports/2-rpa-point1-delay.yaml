# One worker, truthful and then lying. Run it with --events to compare.
folder: ../..
seed: 1
market:
  kind: trace
  columns: {worker: worker, task: task, bid: bid}
  layout: long
  duplicates: lowest
  blank_names: []
  budget: 4
  order: given
  strategy:
    kind: misreport
    worker: ann
    others: {kind: truthful}
    delay: 2
  path: bids.csv
policies:
- {kind: rpa, label: rpa, payment: posted, choice: cheapest, alpha: 0.1, spend: full, learn: half}
sweep:
  market.strategy.lies: [false, true]
