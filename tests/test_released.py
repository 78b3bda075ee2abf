import json
from pathlib import Path

import pytest
from surface import surface


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_every_released_name_argument_flag_option_and_field_is_still_there(release):
    released = json.loads(
        (Path(__file__).parent / "data" / f"release-{release}" / "surface.json").read_text()
    )
    assert len(released) > 400
    present = set(surface())
    relaxed = {item.replace("=<auto>", "=<required>") for item in present}  # An option may become optional.
    relaxed |= {item.replace(", optional)", ")") for item in present}  # And so may an argument.
    assert set(released) - present - relaxed == set()
