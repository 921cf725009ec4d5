def throughput(bench):
    return []
