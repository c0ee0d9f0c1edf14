"""Fill the kernel cache, unless that has been done."""

from survborrow.cli.compiling import compile_everything, move_by_slices
from survborrow.jit.compiler import awaits_keeping

if awaits_keeping(move_by_slices):
    compile_everything()
