"""Support for the compiled kernels: vector lanes, compiler options and threads.

Kernels release the GIL, and their results do not depend on the number of threads. NEON is untested.
"""
