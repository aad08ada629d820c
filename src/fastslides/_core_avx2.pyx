# The same kernel, compiled for processors with AVX2. _util/compiled.py picks between the two.

include "_core.pyx"
