"""Each known way in which real chargers bend OCPP has a test in this folder, named after it."""

import json
from pathlib import Path

from tests.support import SHARED, needs_shared


@needs_shared
def test_every_known_case_has_a_test():
    cases = json.loads((SHARED / "field" / "ocpp-cases.json").read_text())
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))

    assert [c["id"] for c in cases if f"def test_{c['id'].replace('-', '_')}(" not in tests] == []
