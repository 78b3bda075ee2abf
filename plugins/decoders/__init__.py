"""The built-in check-node rules."""

from collections.abc import Callable

from harness import Decoder, hookimpl

from .aerial import aerial
from .lambda_min import lambda_min
from .min_sum import min_sum
from .srsran import srsran
from .sum_product import sum_product


@hookimpl
def register_decoders() -> dict[str, Callable[..., Decoder]]:
    return {
        "sum-product": sum_product,
        "min-sum": min_sum,
        "lambda-min": lambda_min,
        "srsran": srsran,
        "aerial": aerial,
    }
