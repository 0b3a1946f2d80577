# A labelling job with three answers for each item: how much of it does the budget buy?
#
# Each of 300 items needs three different workers. Some items matter more than others, and a
# worker labels up to 5, 10 or 20 of those that it is shown, at one price of its own.
name: labelling
seed: 1
replications: 30

market:
  workers: 150
  tasks: 300
  needs: 3
  values: {kind: uniform_int, low: 1, high: 5}
  capacity: [5, 10, 20]
  feasibility: {kind: bernoulli, p: 0.15}
  bids: {kind: lognormal, median: 0.06, sigma: 0.5, low: 0.01, high: 0.3, per: worker}
  budget: 30

policies:
  - greedy
  - oha
  - pacing
  - {kind: pacing, payment: posted, label: posted_pacing}

sweep:
  market.budget: [10, 20, 30, 45, 60]
