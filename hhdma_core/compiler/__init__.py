"""From SymPy expressions to machine code, through numba's LLVM."""
