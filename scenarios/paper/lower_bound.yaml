# The paper's Theorem 3: on a staircase of bids, no online policy does well.
# Read mean_share, the mean of assigned / OPT, in summary.csv. No online policy can expect more
# than (2 + eta) / ((k + 1) eta + 1), where k is the number of steps: here 2.2 / 5.4 = 0.407.
seed: 1
replications: 2000
market: {kind: staircase, R: 100, eta: 0.2, budget: 10000}
policies:
  - oha
  - {kind: rpa, spend: full}
  - greedy
  - {kind: fixed_threshold, price: 1}
  - pacing
  - {kind: pacing, guard: 0.1, label: guarded}
  - doubling
  - bp_ucb
