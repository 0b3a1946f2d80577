market:
  workers: 12
  tasks: 3
  needs: 2
  budget: 9
  duration: 1
  due: 30
  bids: {kind: uniform_int, low: 1, high: 2, per: worker}
policies: [{kind: fixed_threshold, price: 2, payment: posted}]
sweep:
  policies.fixed_threshold.price: [2, 3]
