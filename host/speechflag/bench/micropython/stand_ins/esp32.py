"""An ESP32's `esp32`: only the system heap, whose free size a test may set."""

HEAP_EXEC = 1
HEAP_DATA = 4

free_bytes = 100000


def idf_heap_info(capabilities: int) -> "list[tuple[int, int, int, int]]":
    """Each region's size, free bytes, largest free block and least free bytes ever."""
    return [(200000, free_bytes, free_bytes, free_bytes)]
