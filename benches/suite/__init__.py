"""The benchmark: builds the kernel corpus, compiles it with and without insitu, and measures."""
