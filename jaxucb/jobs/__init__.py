"""A folder's life: the points of a job, its identity, resuming, hosts, progress and the results."""
