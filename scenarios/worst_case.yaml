# For the stress command: how badly can each policy do with 2,000 workers and bids from 1 to 16?
seed: 1
market:
  workers: 2000
  tasks: 2000
  budget: 320
  bids: {kind: uniform, low: 1, high: 16, per: worker}
policies:
  - oha
  - greedy
  - pacing
  - {kind: pacing, guard: 0.1, label: guard_0.1}
  - {kind: pacing, guard: 0.5, label: guard_0.5}
