# The same kernel, compiled for processors with AVX2. _compiled.py picks between the two.

include "_core.pyx"
