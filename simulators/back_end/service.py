"""Decides what a back end answers to a call."""

from collections import Counter, defaultdict, deque

from simulators.back_end.ledger import Ledger
from simulators.back_end.records import (
    BookedTransaction,
    CallError,
    Payload,
    ReceivedCall,
    Violations,
)
from simulators.back_end.rules import Rules
from simulators.back_end.schemas import request_schema
from simulators.back_end.v16 import Handlers16
from simulators.back_end.v201 import Handlers201
from simulators.timeline import SiteTimeline, write_time

_IN_BOTH: dict[str, Payload] = {
    "BootNotification": {},
    "DataTransfer": {"status": "Rejected"},
    "FirmwareStatusNotification": {},
    "Heartbeat": {},
    "LogStatusNotification": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
}
# What a charger may send besides the actions that touch the ledger, and the fixed answer to it.
_ANSWERS: dict[str, dict[str, Payload]] = {
    "1.6": {
        **_IN_BOTH,
        "DiagnosticsStatusNotification": {},
        "SignedFirmwareStatusNotification": {},
    },
    "2.0.1": {
        **_IN_BOTH,
        "ClearedChargingLimit": {},
        "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
        "GetCertificateStatus": {"status": "Failed"},
        "MeterValues": {},
        "NotifyChargingLimit": {},
        "NotifyCustomerInformation": {},
        "NotifyDisplayMessages": {},
        "NotifyEVChargingNeeds": {"status": "Rejected"},
        "NotifyEVChargingSchedule": {"status": "Accepted"},
        "NotifyEvent": {},
        "NotifyMonitoringReport": {},
        "NotifyReport": {},
        "PublishFirmwareStatusNotification": {},
        "ReportChargingProfiles": {},
        "ReservationStatusUpdate": {},
    },
}


class BackEndCore:
    """A back end without its sockets: its settings, its records, and its answer to each call."""

    def __init__(self, rules: Rules, start_s: float | None, first_id: int, keep: int) -> None:
        self.rules, self.keep, self.timeline = rules, keep, SiteTimeline(start_s)
        self.boot_status, self.interval_s, self.delay_s = "Accepted", 14400, 0.01
        self.intervals_s: dict[str, int] = {}
        self.answers: dict[str, Payload] = {}
        self.received: deque[ReceivedCall] = deque(maxlen=keep)
        self._violations = Violations(keep)
        self._ledger = ledger = Ledger(rules=rules, violations=self._violations, keep=keep)
        self.tags, self.statuses = ledger.tags, ledger.statuses
        self._handlers = {
            "1.6": Handlers16(ledger, first_id).by_action,
            "2.0.1": Handlers201(ledger).by_action,
        }
        # For each charger whose last boot was not accepted, the actions that it may still send.
        self._not_accepted: dict[str, set[str]] = {}
        self._failures: defaultdict[str, deque[str]] = defaultdict(deque)
        self._losses: Counter[str] = Counter()

    @property
    def default_verdict(self) -> str:
        """The status of a tag that is not in `tags`."""
        return self._ledger.default_verdict

    @default_verdict.setter
    def default_verdict(self, verdict: str) -> None:
        self._ledger.default_verdict = verdict

    @property
    def transactions(self) -> list[BookedTransaction]:
        return list(self._ledger.transactions.values())

    @property
    def violations(self) -> list[str]:
        return list(self._violations.texts)

    def fail_next(self, action: str, count: int = 1, code: str = "InternalError") -> None:
        """Answer the next valid calls of this action with a CALLERROR, and book nothing."""
        self._failures[action].extend([code] * count)

    def lose_next(self, action: str, count: int = 1) -> None:
        """Book the next valid calls of this action, then drop the connection unanswered."""
        self._losses[action] += count

    def record_violation(self, charger: str, text: str) -> None:
        self._violations.add(charger, text)

    def expect_result_of(self, charger: str, action: str, command: Payload) -> None:
        """Let a charger that is not accepted send what a command asks it for."""
        if allowed := self._not_accepted.get(charger):
            if action in ("GetBaseReport", "GetReport"):
                allowed.add("NotifyReport")
            elif action.endswith("TriggerMessage"):
                allowed.add(str(command.get("requestedMessage")))

    def answer(self, call: ReceivedCall, version: str) -> Payload | None:
        """Book a call and return its answer, or None if that is to be lost. Raises `CallError`."""
        request = self._checked(call, version)
        if failures := self._failures.get(call.action):
            raise CallError(failures.popleft(), "a staged failure")
        if handler := self._handlers[version].get(call.action):
            try:
                answer = handler(call, request)
            except ValueError as unreadable_time:
                raise self._refusal(call, self.rules.schema_error, str(unreadable_time)) from None
        else:
            answer, call.booked = self._plain_answer(call, version), True
        if self._losses[call.action] > 0:
            self._losses[call.action] -= 1
            return None
        return answer

    def _checked(self, call: ReceivedCall, version: str) -> Payload:
        rules, action = self.rules, call.action
        known = action in self._handlers[version] or action in _ANSWERS[version]
        if not known or not (schema := request_schema(version, action)):
            raise self._refusal(call, rules.unknown_action_error, f"no call of a {version} charger")
        if (allowed := self._not_accepted.get(call.charger)) and action not in allowed:
            if rules.blocks_until_accepted:
                raise self._refusal(call, "SecurityError", "the last boot was not accepted")
            self.record_violation(call.charger, f"{action}: the last boot was not accepted")
        if not (violation := schema.violation(call.payload)):
            return call.payload
        if rules.exact_schema or schema.violation(request := schema.coerced(call.payload)):
            raise self._refusal(call, rules.schema_error, violation)
        self.record_violation(call.charger, f"{action}: {violation}")
        return request

    def _refusal(self, call: ReceivedCall, code: str, reason: str) -> CallError:
        self.record_violation(call.charger, f"{call.action}: {reason}")
        return CallError(code, reason)

    def _plain_answer(self, call: ReceivedCall, version: str) -> Payload:
        if call.action not in ("BootNotification", "Heartbeat"):
            return self.answers.get(call.action, _ANSWERS[version][call.action])
        now = {"currentTime": write_time(self.timeline.epoch_s)}
        if call.action == "Heartbeat":
            return now
        if self.boot_status == "Accepted":
            self._not_accepted.pop(call.charger, None)
        else:
            self._not_accepted.setdefault(call.charger, {"BootNotification"})
        interval_s = self.intervals_s.get(call.charger, self.interval_s)
        return now | {"status": self.boot_status, "interval": interval_s}
