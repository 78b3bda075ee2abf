"""The default number format: LLRs in float32."""

from ..model.decoder import NumberFormat
from ..simd import Vector, clip, full_like

# Min-sum messages grow without bound once a frame has converged, and would reach inf − inf.
LLR_LIMIT = 65536.0


def _from_llr(llr: Vector, options: tuple[float, ...]) -> Vector:
    return clip(llr, -LLR_LIMIT, LLR_LIMIT)


def _is_one(posterior: Vector) -> Vector:
    return posterior < 0


def _extrinsic(posterior: Vector, old: Vector) -> Vector:
    return posterior - old


def _update(posterior: Vector, old: Vector, new: Vector) -> tuple[Vector, Vector, Vector]:
    return posterior - old + new, new, full_like(new, 0)


LLR_FORMAT = NumberFormat(
    dtype="float32", from_llr=_from_llr, is_one=_is_one, extrinsic=_extrinsic, update=_update
)
