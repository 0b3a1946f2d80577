"""Running many: batches, pools, storage and statistics."""
