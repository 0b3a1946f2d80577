# A translation agency: what does it lose when clients want their documents sooner?
# Over 20 days 300 documents come in, each due some days later. Freelancers check in, and take
# one to three documents in their languages. A quote is a freelancer's rate times the pages.
seed: 1
replications: 200
market:
  horizon: 20  # days
  tasks: 300
  budget: 30000
  arrivals: {kind: poisson, rate: 8}
  capacity: [1, 1, 2, 3]
  windows: {kind: rolling, low: 2, high: 4}
  feasibility:
    kind: skills
    tasks: {spanish: 5, german: 3, japanese: 2}
    workers: {spanish: 6, german: 2, japanese: 1, european: 1}
    can: {european: [spanish, german]}
  bids:
    kind: product
    level: {kind: lognormal, median: 30, sigma: 0.35, low: 15, high: 80}  # a page
    difficulty: {kind: uniform_int, low: 1, high: 20}                     # pages
policies: [pacing, oha, greedy, {kind: rpa, spend: full}]
sweep:
  market.windows.low, market.windows.high: [[0.125, 0.25], [0.25, 0.5], [0.5, 1], [1, 2], [2, 4], [4, 8]]
