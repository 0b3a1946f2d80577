"""From a file or a frame to a table, for each way of saving one."""
