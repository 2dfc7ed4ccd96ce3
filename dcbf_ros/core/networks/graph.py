"""One exported network on onnxruntime."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from dcbf_ros.core.ops import Array


class Graph:
    """Call it with an array for each of `inputs`. A session cannot be pickled, so the ONNX `content` is, instead."""

    def __init__(self, content: bytes, inputs: tuple[str, ...], outputs: list[str] | None = None) -> None:
        self._content, self._inputs, self._outputs = content, inputs, outputs
        self._session = _session(content)

    def __call__(self, *arrays: Array) -> list[Array]:
        outputs: list[Array] = self._session.run(self._outputs, dict(zip(self._inputs, arrays, strict=True)))
        return outputs

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self._content, self._inputs, self._outputs)


@lru_cache(maxsize=16)
def _session(content: bytes) -> Any:
    import onnxruntime  # here, because launch files import the package under a Python that may lack it

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # threads cost more than they save at this size
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
