// A back end on ocpp-rpc in strict mode that only answers. It prints the port if it chose one, and
// each transaction that ends. Any frame that breaks a schema ends it with an error.
//
// node server.js [PORT]

const { RPCServer } = require("ocpp-rpc");

const ACCEPTED = { status: "Accepted" };
const now = () => new Date().toISOString();
let lastTransactionId = 0;

function ended(transactionId, wh) {
  console.log(JSON.stringify({ transactionId, wh }));
  return {};
}

const handlers = {
  BootNotification: () => ({ ...ACCEPTED, currentTime: now(), interval: 60 }),
  Heartbeat: () => ({ currentTime: now() }),
  StatusNotification: () => ({}),
  MeterValues: () => ({}),
  Authorize: ({ idTag }) => (idTag ? { idTagInfo: ACCEPTED } : { idTokenInfo: ACCEPTED }),
  StartTransaction: () => ({ transactionId: ++lastTransactionId, idTagInfo: ACCEPTED }),
  StopTransaction: ({ transactionId, meterStop }) => ended(transactionId, meterStop),
  TransactionEvent({ eventType, transactionInfo, meterValue, idToken }) {
    if (eventType === "Ended") ended(transactionInfo.transactionId, meterValue[0].sampledValue[0].value);
    return idToken ? { idTokenInfo: ACCEPTED } : {};
  },
};

const server = new RPCServer({ protocols: ["ocpp1.6", "ocpp2.0.1"], strictMode: true });

server.on("client", (client) => {
  for (const [action, handler] of Object.entries(handlers)) {
    client.handle(action, ({ params }) => handler(params));
  }
  for (const event of ["strictValidationFailure", "badMessage"]) {
    client.on(event, (details) => {
      console.error(event, details);
      process.exit(1);
    });
  }
});

const port = Number(process.argv[2] ?? 0);
server.listen(port, "127.0.0.1").then((http) => port || console.log(http.address().port));
