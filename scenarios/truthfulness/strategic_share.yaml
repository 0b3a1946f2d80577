# How many workers must bid strategically before a posted price beats paying bids?
seed: 1
replications: 400
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform_int, low: 1, high: 25}
  strategy:
    kind: mix
    of: [{kind: best_response, share: 0}]  # the rest are truthful
policies:
  - oha
  - {kind: oha, payment: posted, label: oha_posted}
  - pacing
  - {kind: pacing, payment: posted, label: pacing_posted}
  - {kind: fixed_threshold, price: 3}
  - {kind: fixed_threshold, price: 3, payment: posted, label: fixed_posted}
sweep:
  market.strategy.of.best_response.share: {from: 0, to: 1, step: 0.1}
