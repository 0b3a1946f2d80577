# A day of deliveries: what does a posted fee cost, against paying each courier's bid?
# Orders come in all day across a town 10 km wide, and wait 30 to 60 minutes. Couriers come mostly
# at lunch and dinner, take orders within 2 km, ask more for a longer way, and dearer by the hour.
seed: 1
replications: 200
market:
  horizon: 14  # hours, from 08:00
  tasks: 900
  budget: 2500
  arrivals: {kind: daily, period: 14, rates: [20, 25, 40, 70, 90, 60, 30, 25, 35, 70, 100, 90, 50, 25]}
  windows: {kind: rolling, low: 0.5, high: 1}
  feasibility: {kind: spatial, side: 10, radius: 2}
  bids: {kind: drift, end: 1.3, base: {kind: distance, fee: 3, rate: 2.5, high: 8}}
policies:
  - pacing
  - {kind: pacing, payment: posted, label: pacing_posted}
  - {kind: fixed_threshold, price: 6, payment: posted, label: flat_fee}
  - oha
  - greedy
