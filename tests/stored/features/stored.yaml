market:
  kind: trace
  path: bids.csv
  budget: 9
  columns:
    leaves: leaves
    duration: {column: seconds, unit: s}
    drops_out: quits
    needs: needs
    value: value
    estimate: estimate
policies:
  - menu
  - {kind: fixed_threshold, price: 1, payment: posted, batch: 10 min, label: batched}
sweep:
  policies.batched.price: [0.7, 1]
