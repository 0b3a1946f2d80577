# The paper's Figure 1: bids that halve, in order and shuffled. Takes minutes.
seed: 1
replications: 10000
market: {kind: halving, R: 2}
policies:
  - oha
  - {kind: rpa, spend: full}  # as in the paper's experiments
sweep:
  market.R: {from: 2, to: 1048576, times: 2}
  market.order: [given, shuffled]
