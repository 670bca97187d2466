"""A seeded generator of LLVM IR, and a driver that runs its functions with and without insitu."""
