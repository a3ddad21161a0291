"""Make a kernel give the same numbers when freshly compiled as when read from the cache.

numba links a copy of each callee into its caller, optimises that copy once more, and leaves it
a weak symbol. A process that has compiled the callee runs the original, and one that reads the
cache runs the copy. With fast arithmetic the two round differently, so the copies are made private.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PrivateCopies(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                # An internal symbol would still be found by name, with its arguments rearranged.
                function.linkage = Linkage.private
        super()._optimize_final_module()


class SelfContained(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PrivateCopies(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
