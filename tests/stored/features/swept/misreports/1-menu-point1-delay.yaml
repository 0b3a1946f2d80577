# One worker, truthful and then lying. Run it with --events to compare.
folder: ../..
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
  strategy:
    kind: misreport
    worker: bo
    delay: 2
    finishes: true
    others: {kind: truthful}
  needs: 1
  values: 1
  estimate_noise: 0
  patience: 0
  duration: 0
  dropout: 0
  path: bids.csv
policies:
- {kind: menu, label: menu, payment: posted, choice: cheapest}
sweep:
  market.strategy.lies: [false, true]
