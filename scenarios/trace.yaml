# Replay bids from a file: 24 made-up designers bid on 12 jobs.
market:
  kind: trace
  path: design_bids.csv
  budget: 250
  columns: {worker: designer, task: job, bid: price, time: received}
policies: [oha, rpa, greedy, pacing, oa]
