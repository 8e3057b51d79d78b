"""When and where a request runs: the queues, the threads and the cluster."""
