# One worker, truthful and then lying. Run it with --events to compare.
folder: ../..
seed: 1
market:
  kind: trace
  columns: {worker: worker, task: task, bid: bid}
  layout: long
  duplicates: lowest
  blank_names: []
  budget: 8
  order: given
  strategy:
    kind: misreport
    worker: di
    others: {kind: truthful}
    bids: {x: 3.5, w: 3.500001}
  path: bids.csv
policies:
- {kind: 'steps.py:Steps', label: steps, payment: bid, choice: cheapest, start: 1.5}
sweep:
  market.strategy.lies: [false, true]
