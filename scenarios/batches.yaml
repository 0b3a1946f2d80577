# Deliveries in batches: is it worth holding couriers for some minutes, and matching them together?
# The day of `deliveries`, with couriers who wait a while, and take up to three rides each.
# Too short an interval gains nothing, and too long a one loses couriers.
seed: 1
replications: 30
market:
  horizon: 840  # minutes, from 08:00
  tasks: 900
  budget: 2500
  arrivals: {kind: daily, period: 840, rates: [0.35, 0.4, 0.7, 1.2, 1.5, 1, 0.5, 0.4, 0.6, 1.2, 1.7, 1.5, 0.8, 0.4]}
  windows: {kind: rolling, low: 30, high: 60}
  feasibility: {kind: spatial, side: 10, radius: 2}
  bids: {kind: drift, end: 1.3, base: {kind: distance, fee: 3, rate: 2.5, high: 8}}
  patience: {kind: uniform, low: 10, high: 60}
  duration: {kind: uniform, low: 10, high: 25}
  dropout: 0.02
policies:
  - greedy
  - pacing
sweep:
  policies.greedy.batch, policies.pacing.batch: [[0, 0], [1, 1], [2, 2], [5, 5], [10, 10], [15, 15], [20, 20], [30, 30], [45, 45]]
