"""Three-phase Deye and Sunsynk hybrids, which can only be read here."""

from collections.abc import Mapping

from simulators.modbus.hybrids.vendor import VendorHybrid
from simulators.modbus.table import RegisterTable

_SPLIT_POWERS = "grid_w", "grid_w0", "grid_w1", "grid_w2", "ac_w", "ac_w0", "ac_w1", "ac_w2"


def _table(device_type: int, dc_w: int, battery_volts: float) -> RegisterTable:
    rows = f"""0 u16 {device_type}; 2 u16 0x0104; 20 u32 rated_w 0.1
        108 u16 battery_max_amps; 109 u16 battery_max_amps; 143 u16 rated_w {dc_w}
        212 u16 battery_max_amps; 213 u16 battery_max_amps; 214 u16 soc; 500 u16 2
        516 u32 battery_in_wh 100; 518 u32 battery_out_wh 100; 522 u32 grid_in_wh 100
        524 u32 grid_out_wh 100; 534 u32 sun_wh 100; 587 u16 battery_volts {battery_volts}
        588 u16 soc; 590 i16 battery_w -{dc_w}; 591 i16 battery_amps -0.01
        598 u16 grid_volts/1 0.1; 609 u16 grid_hz 0.01; 613 i16 grid_amps/1 0.01
        616 w16 grid_w/1; 619 w16 grid_w; 622 w16 grid_w/1; 625 w16 grid_w
        627 u16 ac_volts/1 0.1; 630 i16 ac_amps/1 -0.01; 633 w16 ac_w/1 -1; 636 w16 ac_w -1
        638 u16 ac_hz 0.01; 653 i16 load_w; 672 u16 string_w/1 {dc_w}
        676 u16 string_volts/2 0.1; 677 u16 string_amps/2 0.1
        687 i16 high_grid_w/1; 690 i16 high_grid_w; 691 i16 high_ac_w/1; 694 i16 high_ac_w
        705 i16 high_grid_w/1; 708 i16 high_grid_w"""
    pages = range(60), range(98, 178), range(210, 220), range(500, 709)
    return RegisterTable(rows, pages, low_word_first=True)


class DeyeLowVoltage(VendorHybrid):
    """With a 48 V battery. The high words of its AC powers stand apart from the low ones."""

    table = _table(device_type=5, dc_w=1, battery_volts=0.01)
    battery_volts = 52.0

    def texts(self) -> Mapping[int, str]:
        return {3: "SIM0000001"}

    def measure(self) -> dict[str, float]:
        values = super().measure()
        for name in _SPLIT_POWERS:
            watts = -values[name] if name.startswith("ac") else values[name]
            values[f"high_{name}"] = round(watts) >> 16
        return values


class DeyeHighVoltage(DeyeLowVoltage):
    """With a high-voltage battery. It counts DC power in tens of watts."""

    table = _table(device_type=6, dc_w=10, battery_volts=0.1)
    battery_volts = 400.0
