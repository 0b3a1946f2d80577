# Every built-in policy on friendly, drifting, jumping and hostile orders of arrival.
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
  - adaptive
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
  ? market.order, market.bids.start, market.bids.end, market.bids.via, market.bids.steps,
    market.bids.base.sigma, market.bids.base.high
  : - [shuffled, 1, 1, [], false, 0.7, 20]               # friendly
    - [given, 1, 3, [], false, 0.7, 20]                  # bids triple
    - [given, 3, 1, [], false, 0.7, 20]                  # bids fall to a third
    - [ascending, 1, 1, [], false, 0.7, 20]              # cheap workers first
    - [descending, 1, 1, [], false, 0.7, 20]             # dear workers first
    - [given, 1, 1, [3, 1, 3, 1, 3], false, 0.7, 20]     # three cycles
    - [given, 1, 4, [], true, 0.7, 20]                   # a jump up, half way
    - [given, 4, 1, [], true, 0.7, 20]                   # a jump down
    - [given, 1, 1, [3], false, 0.7, 20]                 # a trend that reverses
    - [given, 5, 1, [1, 5, 1, 5, 1, 5], true, 0.7, 20]   # blocks of dear and cheap work
    - [given, 1, 1, [], false, 2, 10000]                 # heavy tails
