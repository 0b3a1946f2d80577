# Every built-in policy on friendly, drifting and hostile orders of arrival.
seed: 1
replications: 200
market:
  workers: 1000
  tasks: 1000
  budget: 1000
  feasibility: {kind: bernoulli, p: 0.01}
  bids:
    kind: drift
    base: {kind: lognormal, median: 4, sigma: 0.7, low: 1, high: 20, per: worker}
policies:
  - pacing
  - {kind: pacing, guard: 0.1, label: guarded}
  - oha
  - {kind: rpa, spend: full}
  - doubling
  - bp_ucb
  - {kind: fixed_threshold, price: 3}
  - greedy
  - oa
sweep:
  market.order, market.bids.start, market.bids.end:
    - [shuffled, 1, 1]    # friendly
    - [given, 1, 3]       # bids triple
    - [given, 3, 1]       # bids fall to a third
    - [ascending, 1, 1]   # cheap workers first
    - [descending, 1, 1]  # dear workers first
