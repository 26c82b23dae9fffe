import base64
import json
import re
from urllib.parse import quote

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgectl.masking.frames import FrameMasker
from edgectl.masking.text import Masker

SECRET = "<secret>"
CONFIGURED = "Corr3ct/h0rse+é"


def call(action, **payload):
    return [2, "7", action, payload]


def result(**payload):
    return [3, "7", payload]


def variable(name, component="SecurityCtrlr"):
    return {"component": {"name": component}, "variable": {"name": name}}


def profile(**data):
    return call("SetNetworkProfile", configurationSlot=1, connectionData=data)


KEYS = ["AuthorizationKey", "authorizationkey", "WiFiPassword", "wlan_psk", "SIMPIN", "MqttPass"]
KEYS += ["BackendApiKey", "CloudToken", "APN_PWD", "ClientSecret", "FreeVendIdTag", "VpnConfig"]
PASSWORD = variable("BasicAuthPassword")
FRAMES = [
    *(call("ChangeConfiguration", key=key, value=SECRET) for key in KEYS),
    call("ChangeConfiguration", value=SECRET),
    call("ChangeConfiguration", key="ServerUrl", value=f"me:{SECRET}@example.org/ocpp"),
    result(configurationKey=[{"key": key, "readonly": False, "value": SECRET} for key in KEYS[:2]]),
    call("SetVariables", setVariableData=[{"attributeValue": SECRET, **PASSWORD}]),
    result(getVariableResult=[{"attributeValue": SECRET, **variable("Value", "WifiPassword")}]),
    call("NotifyReport", reportData=[{**PASSWORD, "variableAttribute": [{"value": SECRET}]}]),
    call("NotifyEvent", eventData=[{"actualValue": SECRET, **PASSWORD}]),
    profile(apn={"apn": "iot", "apnPassword": SECRET, "simPin": SECRET}),
    profile(vpn={"server": "vpn.example.org", "password": SECRET, "key": SECRET, "type": "IKEv2"}),
    profile(ocppCsmsUrl=f"wss://example.org/{SECRET}/ocpp"),
    call("GetDiagnostics", location=f"ftp://me:{SECRET}@example.org/up"),
    call("UpdateFirmware", firmware={"location": f"https://example.org/a.bin?sig={SECRET}"}),
    call("GetLog", log={"remoteLocation": f"https://{SECRET}@example.org"}),
    call("DataTransfer", vendorId="acme", messageId="SetPassword", data=SECRET),
    call("DataTransfer", vendorId="acme", data=f"ssid=depot;password={SECRET}"),
    call("DataTransfer", vendorId="acme", data=f"<wifi><psk>{SECRET}</psk></wifi>"),
    call("DataTransfer", vendorId="acme", data={"ssid": "depot", "key": SECRET}),
    call("DataTransfer", vendorId="acme", data=f"-----BEGIN EC PRIVATE KEY-----\n{SECRET}\n"),
    call("StartTransaction", connectorId=1, idTag=SECRET, meterStart=0),
    call("TransactionEvent", idToken={"idToken": SECRET, "type": "ISO14443"}),
    result(idTagInfo={"status": "Accepted", "parentIdTag": SECRET}),
    call("MeterValues", meterValue=[{"sampledValue": [{"value": f'OCMF|{{"ID":"{SECRET}"}}|'}]}]),
]


def masked(frame, at_most=10_000, secrets=(CONFIGURED,)):
    masker = Masker()
    masker.add_secrets(secrets)
    data = frame if isinstance(frame, str) else json.dumps(frame)
    return FrameMasker(masker).mask(data.encode(), at_most)


def planted(value, secret, shuffle):
    if isinstance(value, dict):
        items = list(value.items())
        shuffle(items)
        return {name: planted(item, secret, shuffle) for name, item in items}
    if isinstance(value, list):
        return [planted(item, secret, shuffle) for item in value]
    return value.replace(SECRET, secret) if isinstance(value, str) else value


DAMAGE = [
    lambda text, at: text,
    lambda text, at: text[:at],
    lambda text, at: text[at:],
    lambda text, at: text + text,
    lambda text, at: f"\ufeff{text}\0",
    lambda text, at: text.replace("}", ",}"),
    lambda text, at: text.replace('"', "'"),
    lambda text, at: text.replace('"', ""),
    lambda text, at: text.replace('\\"', '"'),
    lambda text, at: text.replace(",", " ", 1 + at % 7),
    lambda text, at: re.sub(r"\{.*\}", lambda payload: json.dumps(payload[0]), text, flags=re.S),
]
# No frame has two of these letters in a row, nor has a short form, which is hexadecimal.
SECRETS = st.lists(
    st.tuples(st.text("QZXJ", min_size=2, max_size=6), st.text(" \"'\\/@:,{}[]#?&=é7", max_size=2)),
    min_size=1,
    max_size=4,
).map(lambda parts: "".join(letters + marks for letters, marks in parts))


@settings(max_examples=1500)
@given(st.sampled_from(FRAMES), SECRETS, st.sampled_from(DAMAGE), st.randoms())
def test_no_part_of_a_secret_is_left_whatever_the_order_or_damage(frame, secret, damage, chance):
    text = json.dumps(planted(frame, secret, chance.shuffle), indent=chance.choice([None, 1]))
    at_most = chance.choice([10_000, chance.randrange(len(text))])
    shown = masked(damage(text, chance.randrange(len(text))), at_most)
    assert not re.search("[QZXJ]{2}", shown)


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_that_is_cut_anywhere_shows_no_secret(frame):
    for order in (list.sort, list.reverse):
        text = json.dumps(planted(frame, "QZXJQZXJ", order))
        for length in range(len(text) + 1):
            assert "QZ" not in masked(text[:length], secrets=())
    assert json.loads(masked(text))[:2] == frame[:2]


@given(st.binary(max_size=60) | st.text('[]{}",:\\ 12ekyvalu', max_size=40).map(str.encode))
def test_any_bytes_can_be_masked(data):
    assert isinstance(FrameMasker(Masker()).mask(data, 30), str)


@pytest.mark.parametrize(
    "text",
    [
        '[2, "1",\n"MeterValues",{"meterValue":[{"sampledValue":[{"value":1.50,"phase":"N"}]}]}]',
        '[2,"1","MeterValues",{"meterValue":[{"sampledValue":[{"value":nan,"location":"EV"},]}]}]',
        '[2,"1","GetConfiguration",{"key":["AuthorizationKey","HeartbeatInterval"]}]',
        '[2,"1","ChangeConfiguration",{"value":"60","key":"WebSocketPingInterval"}]',
        '[3,"1",{"configurationKey":[{"key":"GetConfigurationMaxKeys","value":"20"}]}]',
        '[3,"1",{"idTagInfo":{"status":"Blocked","expiryDate":"2026-03-02T18:00:00Z"}}]',
        '[2,"1","BootNotification",{"chargePointVendor":"Caf\\u00e9","a":1,"a":NaN}]',
        '[2,"1","StatusNotification",{"status":"Charging","connectorId":',
    ],
)
def test_a_frame_without_secrets_stays_as_it_came(text):
    assert masked(text) == text


def test_only_the_secret_is_taken_out():
    text = '[2,"1","X",{"value" : "0a1b", "key":"Authorization\\u004bey"}]'
    assert masked(text) == text.replace("0a1b", "***")
    shown = json.loads(masked(profile(apn={"apn": "iot", "simPin": 1234})))
    assert shown == profile(apn={"apn": "iot", "simPin": "***"})
    shown = json.loads(masked(call("GetLog", location="ftp://me:pw@example.org:21/up?a=b")))
    assert shown == call("GetLog", location="ftp://***@example.org:21/***")


def test_a_broken_frame_still_shows_its_fields_and_counts():
    text = '[2,"1","StartTransaction",{"connectorId":1,"idTag":"04A1","meterStart":nan}]'
    assert masked(text) == text.replace('"04A1"', "***")


@pytest.mark.parametrize(
    "form",
    [
        CONFIGURED,
        quote(CONFIGURED, safe=""),
        CONFIGURED.encode().hex().upper(),
        *(base64.b64encode(f"{id}:{CONFIGURED}".encode()).decode() for id in ("A", "AB", "ABC")),
    ],
)
def test_a_configured_secret_is_found_under_any_name_and_in_any_form(form):
    text = json.dumps(call("StatusNotification", info=f"sent {form} today"))
    for frame in (text, text[:-1], text.replace("/", "\\/")):
        assert re.search(r'"sent \w{0,6}\*\*\*\w{0,2}=* today"|"info": \*\*\*', masked(frame))


def test_an_error_that_quotes_an_earlier_secret_is_masked_too():
    frames = FrameMasker(Masker())
    for number in range(300):
        secret = f"0123456789abcdef{number}"
        change = call("ChangeConfiguration", key="AuthorizationKey", value=secret)
        frames.mask(json.dumps(change).encode(), 1000)
        error = f'[4,"7","GenericError","{secret} is too long",{{}}]'
        assert frames.mask(error.encode(), 1000) == error.replace(secret, "***")


def test_a_tag_has_one_short_form_under_one_token():
    def short(token, **payload):
        masker = Masker()
        masker.use_token(token)
        text = FrameMasker(masker).mask(json.dumps(call("Authorize", **payload)).encode(), 1000)
        return re.search(r'"(tag#[0-9a-f]{6})"', text)[1]

    first = short("one token", idTag="04A1B2C3")
    assert short("one token", idToken={"idToken": "04a1b2c3", "type": "ISO14443"}) == first
    assert short("one token", idTag="04A1B2C4") != first
    assert short("another token", idTag="04A1B2C3") != first
