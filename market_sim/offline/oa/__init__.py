"""OA: the best fixed price in hindsight."""
