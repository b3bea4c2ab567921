"""Machine code for the inner loops, generated through LLVM as it is needed. Nothing is cached on disk."""
