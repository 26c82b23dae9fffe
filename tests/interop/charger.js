// A charger on ocpp-rpc in strict mode. It charges when told to, and at a reset prints what it
// was sent and exits. Any frame that breaks a schema ends it with an error.
//
// node charger.js URL VERSION PASSWORD

const { RPCClient, createRPCError } = require("ocpp-rpc");

const [endpoint, version, password] = process.argv.slice(2);
const client = new RPCClient({
  endpoint,
  password,
  identity: "CP1",
  protocols: [`ocpp${version}`],
  strictMode: true,
  reconnect: false,
});

const ACCEPTED = { status: "Accepted" };
const START_WH = 1000;
const STOP_WH = 3500;
const now = () => new Date().toISOString();

const v16 = {
  boot: () => client.call("BootNotification", { chargePointVendor: "Acme", chargePointModel: "Box" }),
  status: (status) => client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status }),
  async start({ idTag }) {
    await client.call("Authorize", { idTag });
    const start = { connectorId: 1, idTag, meterStart: START_WH, timestamp: now() };
    this.transactionId = (await client.call("StartTransaction", start)).transactionId;
    await this.status("Charging");
  },
  meter(watts) {
    const sampledValue = [{ measurand: "Power.Active.Import", value: `${watts}`, unit: "W" }];
    const meterValue = [{ timestamp: now(), sampledValue }];
    return client.call("MeterValues", { connectorId: 1, transactionId: this.transactionId, meterValue });
  },
  stop() {
    const stop = { transactionId: this.transactionId, meterStop: STOP_WH, timestamp: now() };
    return client.call("StopTransaction", { ...stop, reason: "Remote" });
  },
};

const v201 = {
  transactionId: "session-1",
  seqNo: 0,
  boot() {
    const chargingStation = { vendorName: "Acme", model: "Box" };
    return client.call("BootNotification", { reason: "PowerUp", chargingStation });
  },
  status(connectorStatus) {
    return client.call("StatusNotification", { timestamp: now(), evseId: 1, connectorId: 1, connectorStatus });
  },
  event(eventType, triggerReason, sample, info, more) {
    return client.call("TransactionEvent", {
      eventType,
      triggerReason,
      timestamp: now(),
      seqNo: this.seqNo++,
      transactionInfo: { transactionId: this.transactionId, ...info },
      meterValue: [{ timestamp: now(), sampledValue: [sample] }],
      ...more,
    });
  },
  async start({ idToken }) {
    await client.call("Authorize", { idToken });
    await this.status("Occupied");
    const more = { idToken, evse: { id: 1, connectorId: 1 } };
    await this.event("Started", "RemoteStart", { value: START_WH }, { chargingState: "Charging" }, more);
  },
  meter(value) {
    return this.event("Updated", "MeterValuePeriodic", { measurand: "Power.Active.Import", value });
  },
  stop() {
    return this.event("Ended", "RemoteStop", { value: STOP_WH }, { stoppedReason: "Remote" });
  },
};

const charger = version === "1.6" ? v16 : v201;
const received = [];
let work = Promise.resolve();

/** Runs a job after the present answer has left, and after the jobs before it. */
function then(job) {
  work = work.then(() => new Promise(setImmediate)).then(job);
  return ACCEPTED;
}

function setProfile(request) {
  const profile = request.csChargingProfiles ?? request.chargingProfile;
  if (profile.chargingProfilePurpose !== "TxProfile") return ACCEPTED;
  if (profile.transactionId !== charger.transactionId) return { status: "Rejected" };
  const [schedule] = [profile.chargingSchedule].flat();
  return then(() => charger.meter(Math.round(3 * 230 * schedule.chargingSchedulePeriod[0].limit)));
}

const start = (request) => then(() => charger.start(request));
const stop = () => then(() => charger.stop().then(() => charger.status("Available")));
const results = (entries, fields) => entries.map(({ component, variable }) => ({ component, variable, ...fields }));

const handlers = {
  GetConfiguration: ({ key }) => ({ configurationKey: key.map((key) => ({ key, readonly: false })) }),
  GetVariables: ({ getVariableData }) => ({
    getVariableResult: results(getVariableData, { attributeStatus: "Accepted", attributeValue: "" }),
  }),
  ChangeConfiguration: () => ACCEPTED,
  SetVariables: ({ setVariableData }) => ({
    setVariableResult: results(setVariableData, { attributeStatus: "Accepted" }),
  }),
  GetLocalListVersion: () => (version === "1.6" ? { listVersion: 0 } : { versionNumber: 0 }),
  SendLocalList: () => ACCEPTED,
  TriggerMessage: () => then(() => charger.status("Available")),
  ClearChargingProfile: () => ({ status: "Unknown" }),
  SetChargingProfile: setProfile,
  ReserveNow: () => ACCEPTED,
  CancelReservation: () => ACCEPTED,
  RemoteStartTransaction: start,
  RequestStartTransaction: start,
  RemoteStopTransaction: stop,
  RequestStopTransaction: stop,
  UnlockConnector: () => ({ status: "Unlocked" }),
  Reset: () =>
    then(async () => {
      await client.call("Heartbeat", {});
      await client.close();
      console.log(JSON.stringify(received));
    }),
};

client.handle(({ method, params }) => {
  received.push(method);
  if (!handlers[method]) throw createRPCError("NotImplemented");
  return handlers[method](params);
});

for (const event of ["strictValidationFailure", "badMessage"]) {
  client.on(event, (details) => {
    console.error(event, details);
    process.exit(1);
  });
}

client.connect().then(charger.boot);
