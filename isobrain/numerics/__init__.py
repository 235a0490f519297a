"""Plain arrays, and the compilation of loops over them."""
