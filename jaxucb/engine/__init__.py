"""Many trials: batching, planning, memory, devices, hosts, the compile cache, and a job's bookkeeping."""
