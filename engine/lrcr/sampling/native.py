"""The compiled moves, as machine code."""

from lrcr.compiling.native import MachineCode

COMPILING = "compiling the sampler, which is done once"
_SOURCES = "flips", "clusters", "jumps", "runs", "layout", "scans", "blocks"
MOVES = MachineCode("sampler", "lrcr.sampling.kernels", _SOURCES, COMPILING)
load_kernels = MOVES.load
