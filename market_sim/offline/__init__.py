"""What can be done with the whole market known: OPT and OA."""
