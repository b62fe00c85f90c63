// A small PLC on node-opcua: loops that are each a process with its own PID, sharing nothing with plant_sim.
// Usage: node server.js FOLDER, with the password of the user "tuner" in $PLC_PASSWORD.
// It prints a line of JSON when it is ready, and another for each line on standard input. It ends with that input.
// A line that is not empty is a client's certificate to trust, in base 64.
const net = require("node:net");
const path = require("node:path");
const readline = require("node:readline");

// Like many a PLC, it keeps local time and calls it UTC.
const CLOCK_ERROR = -5 * 3600 * 1000;
const TrueDate = Date;
const now = () => TrueDate.now() + CLOCK_ERROR;
globalThis.Date = new Proxy(TrueDate, {
  construct: (_, given, kind) => Reflect.construct(TrueDate, given.length ? given : [now()], kind),
  get: (_, name) => (name === "now" ? now : TrueDate[name]),
});

const opcua = require("node-opcua");

const { DataType, MessageSecurityMode, SecurityPolicy, StatusCodes } = opcua;
const HOST = "127.0.0.1";
const CYCLE = 0.01;
const PROCESS = { gain: 1.4, lags: [1.5, 0.3], delay: 0.3, noise: 0.02 };

// What a gateway shows of the tags that it polls. Times are in scans.
class Cache {
  constructor(loop, { tags = Object.keys(loop.tags), period, latency = 0, optimistic = false }) {
    Object.assign(this, { loop, tags, period, latency, optimistic, staleEchoes: 0 });
    this.values = this.poll();
    this.echoed = new Set();
  }

  poll() {
    return Object.fromEntries(this.tags.map((tag) => [tag, this.loop.tags[tag]]));
  }

  scan(count) {
    if (count % this.period === 0) this.onTheWay = this.poll();
    if (count % this.period !== this.latency) return;
    for (const tag of this.echoed) this.staleEchoes += this.onTheWay[tag] !== this.values[tag];
    this.echoed.clear();
    this.values = this.onTheWay;
  }

  echo(tag, value) {
    if (!this.optimistic) return;
    this.values[tag] = value;
    this.echoed.add(tag);
  }
}

class Loop {
  constructor() {
    this.tags = { PV: 70, SP: 70, OUT: 40, Manual: false, ManualOut: 0, Kp: 0.25, Ti: 4, Td: 0 };
    this.pipe = new Array(Math.round(PROCESS.delay / CYCLE)).fill(0);
    this.states = PROCESS.lags.map(() => 0);
    this.error = this.slope = this.largestStep = 0;
    this.seed = 1;
  }

  scan() {
    const tags = this.tags;
    this.pipe.push(tags.OUT - 40);
    let signal = PROCESS.gain * this.pipe.shift();
    PROCESS.lags.forEach((lag, index) => {
      signal = this.states[index] += (1 - Math.exp(-CYCLE / lag)) * (signal - this.states[index]);
    });
    tags.PV = 70 + signal + PROCESS.noise * (this.uniform() + this.uniform() + this.uniform() - 1.5) * 2;

    // Incremental, so it is bumpless by nature.
    const error = tags.SP - tags.PV;
    const filter = tags.Td / 10;
    const slope = (filter * this.slope + error - this.error) / (filter + CYCLE);
    const move = tags.Kp * (error - this.error + (error * CYCLE) / tags.Ti + tags.Td * (slope - this.slope));
    [this.error, this.slope] = [error, slope];
    tags.OUT = Math.min(100, Math.max(0, tags.Manual ? tags.ManualOut : tags.OUT + move));

    if (tags.Manual) this.largestStep = Math.max(this.largestStep, Math.abs(tags.OUT - 40));
  }

  uniform() {
    this.seed = (this.seed * 48271) % 2147483647;
    return this.seed / 2147483647;
  }
}

const loops = { Open: new Loop(), Secure: new Loop(), SlowOutput: new Loop(), Optimistic: new Loop() };
// node-opcua stamps a value with the time of the read, so these caches have false timestamps too.
const caches = {
  SlowOutput: new Cache(loops.SlowOutput, { tags: ["OUT"], period: 75 }),
  Optimistic: new Cache(loops.Optimistic, { period: 25, latency: 15, optimistic: true }),
};
const started = performance.now();
let scans = 0;

// Timers run late on a busy machine, so every access first makes up the scans that are due.
function catchUp() {
  for (; scans < (performance.now() - started) / 1000 / CYCLE; scans++) {
    Object.values(loops).forEach((loop) => loop.scan());
    Object.values(caches).forEach((cache) => cache.scan(scans));
  }
}

function addTags(server) {
  const space = server.engine.addressSpace;
  space.registerNamespace("urn:example:unused");
  const namespace = space.registerNamespace("urn:example:node-plc");
  for (const [name, loop] of Object.entries(loops)) {
    const folder = namespace.addObject({ organizedBy: space.rootFolder.objects, browseName: name });
    for (const tag of Object.keys(loop.tags)) {
      const dataType = tag === "Manual" ? DataType.Boolean : DataType.Float;
      const get = () => {
        catchUp();
        return new opcua.Variant({ dataType, value: caches[name]?.values[tag] ?? loop.tags[tag] });
      };
      const set = ({ value }) => {
        catchUp();
        loop.tags[tag] = value;
        caches[name]?.echo(tag, value);
        return StatusCodes.Good;
      };
      const readOnly = tag === "PV" || tag === "OUT";
      const access = readOnly ? "CurrentRead" : "CurrentRead | CurrentWrite";
      namespace.addVariable({
        componentOf: folder,
        nodeId: `s=${name}.${tag}`,
        browseName: tag,
        dataType,
        accessLevel: access,
        userAccessLevel: access,
        minimumSamplingInterval: 1,
        value: readOnly ? { get } : { get, set },
      });
    }
  }
}

function watchChannels(server) {
  const channels = [];
  server.endpoints[0].on("newChannel", (channel) => {
    const seen = { tokens: [], written: [], stamped: 0 };
    channels.push(seen);
    channel.on("message", ({ request, securityHeader }) => {
      seen.mode = MessageSecurityMode[channel.securityMode];
      const token = securityHeader?.tokenId;
      if (token && !seen.tokens.includes(token)) seen.tokens.push(token);
      seen.user = request.userIdentityToken?.userName ?? seen.user;
      for (const { nodeId, value } of request.nodesToWrite ?? []) {
        if (!seen.written.includes(nodeId.value)) seen.written.push(nodeId.value);
        if (value.sourceTimestamp || value.serverTimestamp) seen.stamped++;
      }
    });
  });
  return channels;
}

function freePort() {
  return new Promise((resolve) => {
    const probe = net.createServer().listen(0, HOST, () => {
      const { port } = probe.address();
      probe.close(() => resolve(port));
    });
  });
}

async function main(folder) {
  // Standard output is for the tests alone.
  const say = (data) => process.stdout.write(`${JSON.stringify(data)}\n`);
  console.log = console.error;
  const store = (name) => new opcua.OPCUACertificateManager({ rootFolder: path.join(folder, name) });
  const port = await freePort();
  const server = new opcua.OPCUAServer({
    host: HOST,
    hostname: HOST,
    port,
    serverCertificateManager: store("pki"),
    userCertificateManager: store("users"),
    securityModes: [MessageSecurityMode.None, MessageSecurityMode.Sign, MessageSecurityMode.SignAndEncrypt],
    securityPolicies: [
      SecurityPolicy.None,
      SecurityPolicy.Basic256Sha256,
      SecurityPolicy.Aes128_Sha256_RsaOaep,
      SecurityPolicy.Aes256_Sha256_RsaPss,
    ],
    userManager: { isValidUser: (name, password) => name === "tuner" && password === process.env.PLC_PASSWORD },
    defaultSecureTokenLifetime: 8000,
    serverCapabilities: { operationLimits: { maxNodesPerRead: 5, maxNodesPerWrite: 2, maxNodesPerBrowse: 3 } },
  });
  await server.initialize();
  addTags(server);
  const channels = watchChannels(server);
  await server.start();
  say({ endpoint: `opc.tcp://${HOST}:${port}`, process: PROCESS });
  for await (const line of readline.createInterface({ input: process.stdin })) {
    if (line) await server.serverCertificateManager.trustCertificate(Buffer.from(line, "base64"));
    catchUp();
    say({ loops, channels, staleEchoes: caches.Optimistic.staleEchoes, sessions: server.currentSessionCount });
  }
  process.exit(0);
}

main(process.argv[2]).catch((error) => {
  console.error(error);
  process.exit(1);
});
