"""What is still to come, worked out once for all rules: `state.to_come`."""
