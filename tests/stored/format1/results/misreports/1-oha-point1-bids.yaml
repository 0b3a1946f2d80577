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
    bids: {y: 4.0, x: 4.000001}
  path: bids.csv
policies:
- {kind: oha, label: oha, payment: bid, choice: cheapest}
sweep:
  market.strategy.lies: [false, true]
