"""A known layout of data files: what recognises it, and its description."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from msgspec import field

from edgectl.settings.files import Description
from edgectl.settings.reader import read_settings

SHIPPED = Path(__file__).parent.parent / "layouts"


class Layout(Description):
    """A layout file. Its own keys of a description hold for every column of values.

    A file has this layout if it `has` all these names, among its columns or above them, `says`
    this text above its header, and has one of the columns in `values`, if any are listed. Those
    are in order of preference, each with what holds for it alone.

    In a name, `*` stands for any text and `{area}` for the column's area. `also_named` gives other
    spellings of a name, the preferred first.
    """

    title: str
    has: tuple[str, ...]
    says: str = ""
    values: tuple[Description, ...] = ()
    also_named: dict[str, tuple[str, ...]] = field(default_factory=dict)


@cache
def shipped_layouts() -> Mapping[str, Layout]:
    return {path.stem: read_settings(path, Layout) for path in sorted(SHIPPED.glob("*.toml"))}
