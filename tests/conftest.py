import gc


def pytest_collection_finish():
    """Thousands of collected tests make each full collection of garbage slow, and none of them is garbage."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
