"""A Sigenergy SigenStor, which can only be read here."""

from collections.abc import Mapping

from simulators.modbus.hybrids.vendor import VendorHybrid
from simulators.modbus.table import RegisterTable

_PLANT_UNIT = 247
_PLANT = RegisterTable(
    """30004 u16 1; 30005 i32 grid_w; 30010 u32 rated_w; 30014 u16 soc 0.1; 30015 i32 ac_w/2 -1
    30031 i32 ac_w -1; 30035 i32 sun_w; 30037 i32 battery_w; 30047 u32 battery_max_w
    30049 u32 battery_max_w; 30051 u16 1; 30052 i32 grid_w/2; 30068 u32 battery_max_w
    30070 u32 battery_max_w; 30083 u32 capacity_wh 10; 30087 u16 100 0.1; 30088 u64 sun_wh 10
    30200 u64 battery_in_wh 10; 30204 u64 battery_out_wh 10; 30216 u64 grid_in_wh 10
    30220 u64 grid_out_wh 10""",
    (range(30000, 30098), range(30196, 30224)),
)


class Sigenergy(VendorHybrid):
    """The inverter is one unit. The plant, with the grid's values, is unit 247."""

    read_functions = 3, 4
    table = RegisterTable(
        """30540 u32 rated_w; 30544 u32 rated_w; 30548 u32 capacity_wh 10; 30550 u32 battery_max_w
        30552 u32 battery_max_w; 30556 u64 ac_out_wh 10; 30562 u64 ac_in_wh 10
        30568 u64 battery_in_wh 10; 30574 u64 battery_out_wh 10; 30578 u16 1; 30587 i32 ac_w -1
        30591 u32 battery_max_w; 30593 u32 battery_max_w; 30597 u32 stored_wh 10
        30599 i32 battery_w; 30601 u16 soc 0.1; 30602 u16 100 0.1; 31002 u16 ac_hz 0.01
        31011 u32 ac_volts/2 0.01; 31017 i32 ac_rms_amps/2 0.01; 31025 u16 2; 31026 u16 2
        31027 i16 string_volts/2 0.1; 31028 i16 string_amps/2 0.01; 31035 i32 sun_w""",
        (range(30500, 30610), range(31000, 31042)),
    )

    def texts(self) -> Mapping[int, str]:
        return {30500: f"SigenStor EC {self.inverter.spec.rated_kw:.1f} TP", 30515: "SIM0000001"}

    def set_up(self) -> None:
        if self.inverter.spec.unit == _PLANT_UNIT:
            self.units[1] = self.unit
        self.units[_PLANT_UNIT] = plant = self.empty_unit(self.read_functions)
        _PLANT.serve(plant, self.measure)
