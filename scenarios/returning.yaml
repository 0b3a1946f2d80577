# Does `adaptive` hold when workers stay for many tasks, and when nobody comes at night?
#
# It is set against `oa`, the best fixed price in hindsight for each market. About 120 workers come
# in two days. The budget grows with their capacity, so that it always binds.
seed: 1
replications: 20
market:
  horizon: 48  # hours
  tasks: 800
  budget: 200
  arrivals: {kind: daily, rates: [2.5]}
  bids: {kind: uniform_int, low: 1, high: 20, per: worker}
policies: [adaptive, oa]
sweep:
  market.capacity, market.budget: [[1, 100], [5, 300], [20, 1000]]
  market.patience, market.duration: [[0, 0], [0.5, 0.1], [6, 0.1]]
  market.arrivals.rates: [[2.5], [0, 5, 5, 0], [10, 0, 0, 0]]
