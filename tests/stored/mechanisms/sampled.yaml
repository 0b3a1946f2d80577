replications: 2
samples: 16
market:
  workers: 10
  tasks: 4
  needs: 2
  capacity: 2
  patience: 2
  duration: 1
  due: 9
  feedback: answers
  bids: {kind: uniform, low: 1, per: worker}
policies: [{kind: tracking, payment: held}]
sweep:
  market.budget: {between: [5, 25]}
  market.bids.high: {between: [2, 8], log: true}
