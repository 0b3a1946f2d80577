"""Running a scenario: jobs, batches, pools and the cluster."""
