"""The layouts of SunSpec's information models, after the ID and length registers.

A point is `name:type`, with `/name` of its scale factor, then `!` if it is writable or `!!` if it
is also kept in flash. A bare type, or `type*count`, stands for points that are not implemented.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from simulators.modbus.unit import FORMATS, pack

_FORMATS = FORMATS | {"sf": "h", "acc32": "I", "text": "H"}

_INVERTER = """A:u16/A_SF AphA:u16/A_SF AphB:u16/A_SF AphC:u16/A_SF A_SF:sf u16*3
    PhVphA:u16/V_SF PhVphB:u16/V_SF PhVphC:u16/V_SF V_SF:sf W:i16/W_SF W_SF:sf Hz:u16/Hz_SF Hz_SF:sf
    i16*6 WH:acc32/WH_SF WH_SF:sf u16 sf u16 sf DCW:i16/DCW_SF DCW_SF:sf i16*5 St:u16 u16
    Evt1:u32 Evt2:u32 u32*4"""
_FLOAT_INVERTER = """A:f32 AphA:f32 AphB:f32 AphC:f32 f32*3 PhVphA:f32 PhVphB:f32 PhVphC:f32 W:f32
    Hz:f32 f32*3 WH:f32 f32*2 DCW:f32 f32*4 St:u16 u16 Evt1:u32 Evt2:u32 u32*4"""
_METER = """A:i16/A_SF AphA:i16/A_SF AphB:i16/A_SF AphC:i16/A_SF A_SF:sf PhV:i16/V_SF
    PhVphA:i16/V_SF PhVphB:i16/V_SF PhVphC:i16/V_SF i16*4 V_SF:sf Hz:i16/Hz_SF Hz_SF:sf W:i16/W_SF
    WphA:i16/W_SF WphB:i16/W_SF WphC:i16/W_SF W_SF:sf i16*15 TotWhExp:acc32/TotWh_SF acc32*3
    TotWhImp:acc32/TotWh_SF acc32*3 TotWh_SF:sf acc32*8 sf acc32*16 sf Evt:u32"""
_FLOAT_METER = """A:f32 AphA:f32 AphB:f32 AphC:f32 PhV:f32 PhVphA:f32 PhVphB:f32 PhVphC:f32 f32*4
    Hz:f32 W:f32 WphA:f32 WphB:f32 WphC:f32 f32*12 TotWhExp:f32 f32*3 TotWhImp:f32 f32*27 Evt:u32"""
_DER_LINE = "WL{0}:i16/W_SF i16*3 AL{0}:i16/A_SF u16 VL{0}:u16/V_SF u64*4 "

INVERTER_MODELS, METER_MODELS = range(101, 114), range(201, 215)
LAYOUTS = {
    **dict.fromkeys((101, 102, 103), _INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    **dict.fromkeys((201, 202, 203, 204), _METER),
    **dict.fromkeys((211, 212, 213, 214), _FLOAT_METER),
    120: """DERTyp:u16 WRtg:u16/WRtg_SF WRtg_SF:sf u16 i16*6 u16 i16*6 WHRtg:u16/WHRtg_SF
        WHRtg_SF:sf u16 sf MaxChaRte:u16/MaxChaRte_SF MaxChaRte_SF:sf
        MaxDisChaRte:u16/MaxDisChaRte_SF MaxDisChaRte_SF:sf i16""",
    121: """WMax:u16/WMax_SF u16 i16 u16*3 i16*4 u16 i16*4 u16*5 WMax_SF:sf sf*9""",
    123: """u16*2 Conn:u16 WMaxLimPct:u16/WMaxLimPct_SF! WMaxLimPct_WinTms:u16!
        WMaxLimPct_RvrtTms:u16! WMaxLimPct_RmpTms:u16! WMaxLim_Ena:u16! i16 u16*4 i16*3 u16*5
        WMaxLimPct_SF:sf sf*2""",
    124: """WChaMax:u16/WChaMax_SF u16*2 StorCtl_Mod:u16! u16 MinRsvPct:u16/MinRsvPct_SF!!
        ChaState:u16/ChaState_SF u16*2 ChaSt:u16 OutWRte:i16/InOutWRte_SF! InWRte:i16/InOutWRte_SF!
        InOutWRte_WinTms:u16! InOutWRte_RvrtTms:u16! InOutWRte_RmpTms:u16! ChaGriSet:u16!!
        WChaMax_SF:sf sf*2 MinRsvPct_SF:sf ChaState_SF:sf sf*2 InOutWRte_SF:sf""",
    701: """ACType:u16 St:u16 InvSt:u16 ConnSt:u16 Alrm:u32 u32 W:i16/W_SF i16*3 A:i16/A_SF u16
        LNV:u16/V_SF Hz:u32/Hz_SF TotWhInj:u64/TotWh_SF TotWhAbs:u64/TotWh_SF u64*2 i16*6 """
    + "".join(map(_DER_LINE.format, "123"))
    + "u16 u32 A_SF:sf V_SF:sf Hz_SF:sf W_SF:sf sf*3 TotWh_SF:sf sf*2 text*32",
    702: """WMaxRtg:u16/W_SF u16*7 WChaRteMaxRtg:u16/W_SF WDisChaRteMaxRtg:u16/W_SF u16*11 u32 u16
        WMax:u16/W_SF u16*18 W_SF:sf sf*6""",
    704: """u16*2 u32*2 u16*2 u32*2 WMaxLimPctEna:u16! WMaxLimPct:u16/WMaxLimPct_SF!
        WMaxLimPctRvrt:u16/WMaxLimPct_SF! WMaxLimPctEnaRvrt:u16! WMaxLimPctRvrtTms:u32!
        WMaxLimPctRvrtRem:u32 WSetEna:u16! WSetMod:u16! WSet:i32/WSet_SF! WSetRvrt:i32/WSet_SF!
        WSetPct:i16/WSetPct_SF! WSetPctRvrt:i16/WSetPct_SF! WSetEnaRvrt:u16! WSetRvrtTms:u32!
        WSetRvrtRem:u32 u16*3 i32*2 i16*2 u16 u32*2 u16*4 sf WMaxLimPct_SF:sf WSet_SF:sf
        WSetPct_SF:sf sf*2 u16*8""",
    713: """WHRtg:u16/WH_SF WHAvail:u16/WH_SF SoC:u16/Pct_SF SoH:u16/Pct_SF Sta:u16 WH_SF:sf
        Pct_SF:sf""",
    802: """u16 WHRtg:u16/WHRtg_SF WChaRteMax:u16/WChaDisChaMax_SF
        WDisChaRteMax:u16/WChaDisChaMax_SF u16*5 SoC:u16/SoC_SF u16*2 u32 ChaSt:u16 u16*5 State:u16
        u16 u32*5 u16*10 i16 u16*2 W:i16/W_SF u16 i16 u16*2 sf WHRtg_SF:sf WChaDisChaMax_SF:sf sf
        SoC_SF:sf sf*6 W_SF:sf""",
}


def mppt_layout(modules: int) -> str:
    """Model 160, whose modules' points end in their number from 0."""
    module = """ ID{0}:u16 IDStr{0}:text*8 DCA{0}:u16/DCA_SF DCV{0}:u16/DCV_SF DCW{0}:u16/DCW_SF
        DCWH{0}:acc32/DCWH_SF u32 i16 u16 u32"""
    fixed = "DCA_SF:sf DCV_SF:sf DCW_SF:sf DCWH_SF:sf u32 N:u16 u16"
    return fixed + "".join(map(module.format, range(modules)))


class LayoutEntry(NamedTuple):
    """One point of a model. `blank` is what its registers hold while it has no value."""

    name: str
    format: str
    blank: bytes
    scale_factor: str
    writable: bool
    stored: bool


def entries(model: int, layouts: Mapping[int, str] = LAYOUTS) -> Iterator[LayoutEntry]:
    for word in layouts[model].split():
        name, _, rest = word.rstrip("!").rpartition(":")
        rest, _, scale_factor = rest.partition("/")
        kind, _, count = rest.partition("*")
        blank = pack(_FORMATS[kind], 0 if kind in ("acc32", "text") else math.nan) * int(count or 1)
        yield LayoutEntry(name, _FORMATS[kind], blank, scale_factor, "!" in word, "!!" in word)
