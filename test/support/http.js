import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';

/** One request, with `path` sent exactly as given. Follows no redirect and decodes nothing. */
export function send(origin, path = '/', { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const client = String(origin).startsWith('https:') ? https : http;
    const request = client.request(origin, { path, agent: false, ...options }, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const { statusCode: status, statusMessage, headers, headersDistinct, rawHeaders, trailers } = response;
        const text = bytes.toString();
        const json = () => JSON.parse(text);
        resolve({ status, statusMessage, headers, headersDistinct, rawHeaders, trailers, bytes, text, json });
      }, reject);
    });
    request.on('error', reject).end(body);
  });
}

/** For many requests to one server, which then share a few connections. An idle one does not keep the process alive. */
export const keepAliveAgent = () => new http.Agent({ keepAlive: true, maxSockets: 8 });

/** The whole response on a stream of an HTTP/2 session. `reset` is the code with which the stream closed. */
export function receive(stream) {
  const response = { hints: [] };
  const chunks = [];
  stream.on('headers', (headers) => response.hints.push(headers));
  stream.on('response', (headers) =>
    Object.assign(response, { status: headers[http2.constants.HTTP2_HEADER_STATUS], headers }),
  );
  stream.on('trailers', (trailers) => Object.assign(response, { trailers }));
  stream.on('data', (chunk) => chunks.push(chunk)).on('error', () => {});
  return new Promise((resolve) => {
    stream.on('close', () => {
      const text = Buffer.concat(chunks).toString();
      resolve({ ...response, reset: stream.rstCode, text, json: () => JSON.parse(text) });
    });
  });
}

/** Writes Latin-1 text to a new connection, and returns all that comes back until the server closes it. */
export async function sendRaw(origin, text) {
  const { hostname, port } = new URL(origin);
  const socket = net.connect(Number(port), hostname);
  let answer = '';
  socket.setEncoding('latin1').on('data', (chunk) => {
    answer += chunk;
  });
  socket.on('error', () => {}).write(text, 'latin1');
  await new Promise((resolve) => socket.on('close', resolve));
  return answer;
}

export const basic = (user, password, encoding = 'utf8') =>
  `Basic ${Buffer.from(`${user}:${password}`, encoding).toString('base64')}`;

const BLOCKED_PORTS = [
  [6665, 6566, 1719],
  [6666, 6679, 1720],
  [6667, 6697, 1723],
  [6668, 10080, 3659],
  [6669, 4045, 4190],
];
const PORTS_PER_WORKER = 1500;
let nextPort = Math.floor(Math.random() * PORTS_PER_WORKER);

/** A free one of the ports that `fetch` refuses. Each of vitest's workers has its own to choose from. */
export async function blockedPort() {
  const ports = BLOCKED_PORTS[Number(process.env.VITEST_POOL_ID ?? 0) % BLOCKED_PORTS.length];
  for (const port of ports) {
    const free = await tryPort(port).catch(() => undefined);
    if (free) return free;
  }
  throw new Error(`The ports ${ports} are all in use`);
}

/**
 * A port for a server that starts later. It lies below the range that the system hands out by itself, and in this
 * worker's own part, so that nothing takes it meanwhile.
 */
export async function freePort() {
  const first = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 6) * PORTS_PER_WORKER;
  for (let attempt = 0; attempt < 100; attempt++) {
    const free = await tryPort(first + (nextPort++ % PORTS_PER_WORKER)).catch(() => undefined);
    if (free) return free;
  }
  throw new Error('No free port was found');
}

async function tryPort(wanted) {
  const server = net.createServer().listen(wanted, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
