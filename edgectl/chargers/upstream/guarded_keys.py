"""Which of the back end's changes to a charger's configuration may pass."""

import re

from edgectl.chargers.configuration import with_items
from edgectl.chargers.dialects import requests as keys
from edgectl.chargers.sessions.samples import CURRENT, ENERGY, POWER
from edgectl.chargers.wire.conform import folded, to_number
from edgectl.settings.chargers import ChargerSettings, OcppSettings

# With any of these changed, the charger could no longer reach or satisfy the station.
_ACCESS = re.compile(
    "authorizationkey|basicauthpassword|identity|securityprofile|chargeboxid|chargepointid"
    "|networkconfigurationpriority|networkconnectionprofile|backoffice|backendurl|centralsystemur"
)
_SERVER_ADDRESS = re.compile(r"\bwss?://", re.IGNORECASE)
# These change what a limit means, or whether it holds.
_LIMITS = re.compile("smartcharging|ignoredprofilepurposes|supplyvoltage|compositescheduledefault")
_OTHER_CLOCKS = re.compile("timesource|timeoffset|ntp(server|source)")
_NEEDED_MEASURANDS = {
    folded(keys.MEASURANDS): (ENERGY, POWER, CURRENT),
    folded(keys.START_MEASURANDS): (ENERGY,),
    folded(keys.END_MEASURANDS): (ENERGY,),
}


def permitted_values(
    component: str, key: str, value: str, charger: ChargerSettings, ocpp: OcppSettings
) -> list[str]:
    """The values to try in turn, each of which does all that the back end asks for; none if its
    change is refused. `key` is the 1.6 name, if the variable has one."""
    name, owner = folded(key), folded(component)
    is_on = value.strip().lower() == "true"
    if _ACCESS.search(name) or _SERVER_ADDRESS.search(value) or _OTHER_CLOCKS.search(name):
        return []
    if _LIMITS.search(owner + name) or (owner, name) == ("sampleddatactrlr", "enabled"):
        return [value] if is_on and name.endswith("enabled") else []
    if name == folded(keys.STARTS_BEFORE_BOOT):
        return [] if is_on and not charger.reserve_max_kw else [value]
    if name == folded(keys.HEARTBEAT_INTERVAL):
        return [value] if 0 < (to_number(value) or 0) <= ocpp.heartbeat_s else []
    if not charger.configure_metering:
        return [value]
    if name == folded(keys.METER_INTERVAL):
        return [value] if 0 < (to_number(value) or 0) <= ocpp.meter_seconds else []
    needed = _NEEDED_MEASURANDS.get(name, ())
    choices = (with_items(value, needed[:count]) or value for count in range(len(needed), 0, -1))
    return list(dict.fromkeys(choices)) or [value]
