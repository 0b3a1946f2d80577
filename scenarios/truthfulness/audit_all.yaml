# For the audit command: every online rule, paying bids and posted, in Figure 2's market.
seed: 1
market:
  workers: 200
  tasks: 200
  budget: 200
  feasibility: {kind: bernoulli, p: 0.05}
  bids: {kind: uniform_int, low: 1, high: 25}
policies:
  - oha
  - {kind: oha, payment: posted, label: oha_posted}
  - {kind: rpa, spend: full}
  - {kind: rpa, spend: full, payment: posted, label: rpa_posted}
  - {kind: fixed_threshold, price: 3}
  - {kind: fixed_threshold, price: 3, payment: posted, label: fixed_posted}
  - pacing
  - {kind: pacing, payment: posted, label: pacing_posted}
  - doubling
  - {kind: doubling, payment: posted, label: doubling_posted}
  - bp_ucb
  - {kind: bp_ucb, payment: posted, label: bp_ucb_posted}
  - greedy
  - {kind: greedy, payment: posted, label: greedy_posted}
  - {kind: oha, payment: posted, choice: first, label: oha_posted_first}
