"""The QED side: weight functions, the kernel and its variants, and the kernel's table."""
