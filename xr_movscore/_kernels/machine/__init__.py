"""What makes the kernels fast: compiling, vector instructions, threads and scratch memory."""

from .self_check import require_compatible_numba

require_compatible_numba()
