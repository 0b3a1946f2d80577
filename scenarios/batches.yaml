# Deliveries in batches: is it worth holding couriers for some minutes, and matching them together?
# It is the day of `deliveries`, with couriers who wait 10 to 30 minutes and rides that take time.
# A short interval gains little, and a long one loses couriers. 0 hires at once.
seed: 1
replications: 30
market:
  horizon: 840  # minutes, from 08:00
  tasks: 900
  budget: 3000
  arrivals:
    kind: daily
    period: 840
    rates: [0.35, 0.4, 0.7, 1.2, 1.5, 1, 0.5, 0.4, 0.6, 1.2, 1.7, 1.5, 0.8, 0.4]
  windows: {kind: rolling, low: 30, high: 60}
  feasibility: {kind: spatial, side: 10, radius: 2}
  bids: {kind: drift, end: 1.3, base: {kind: distance, fee: 3, rate: 2.5, high: 8}}
  patience: {kind: uniform, low: 10, high: 30}
  duration: {kind: uniform, low: 10, high: 25}
  dropout: 0.02
policies:
  - greedy
sweep:
  policies.greedy.batch: [0, 1, 2, 5, 10, 15, 20, 25, 30, 40]
