# What does truthfulness cost? Each rule here is the one to use in some situation.
#
# It is the quickstart's market, with workers who take one task or up to three. `paying_bids` is
# not truthful, and shows what honest workers would allow. The fixed price was chosen in hindsight.
seed: 1
replications: 200
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform_int, low: 1, high: 25}
policies:
  - {kind: adaptive, label: paying_bids}
  - {kind: adaptive, payment: held}
  - {kind: tracking, payment: held}
  - falling
  - {kind: oha, payment: held}
  - {kind: fixed_threshold, price: 2, payment: held}
sweep:
  market.capacity, market.workers: [[1, 200], [3, 100]]
