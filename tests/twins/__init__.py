"""Plain, slow versions of the kernels. They follow the definitions and share no code with them."""
