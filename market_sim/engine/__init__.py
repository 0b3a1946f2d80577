"""Playing a policy in a market: the requester, and the two engines that drive it."""
