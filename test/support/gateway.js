import { once } from 'node:events';
import http from 'node:http';
import { onTestFinished } from 'vitest';
import { parseConfig } from '../../src/gateway/load-config.ts';
import { startServer } from '../../src/server/server.ts';
import { movableClock, recordingLogger } from './fakes.js';
import { tempFolder } from './files.js';
import { basic, send } from './http.js';

export const USERS = { 'users.txt': 'ann:ann-secret\nbob:bob-secret\n', groups: 'ops: ann\n' };
export const BACKENDS = { users: { type: 'plain', file: 'users.txt', groupFile: 'groups' } };
export const BASIC = { method: 'basic', backend: 'users', realm: 'Test' };

/** Request options that sign in as a user of USERS. */
export const as = (user, headers = {}) => ({ headers: { authorization: basic(user, `${user}-secret`), ...headers } });

/** Answers with the request that it got, as JSON. */
export async function echo(req, res) {
  const body = await req.toArray().then(Buffer.concat, () => undefined);
  const { method, url, headers, rawHeaders } = req;
  res.setHeader('Content-Type', 'application/json');
  res.end(JSON.stringify({ method, url, headers, rawHeaders, body: body?.toString() }));
}

/** An application for the current test. `requests` has every request that reached it. */
export async function startUpstream(handler = echo, options = {}) {
  const requests = [];
  const server = http.createServer(options, (req, res) => {
    requests.push(req);
    handler(req, res);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests, server };
}

/** A gateway for the current test, in this process, with USERS and `files` in its folder. */
export async function startGateway(
  config,
  { files, dir = tempFolder({ ...USERS, ...files }), clock = movableClock(), ledgers } = {},
) {
  const log = recordingLogger();
  const input = { listen: '127.0.0.1:0', log: { access: 'off' }, backends: BACKENDS, ...config };
  const server = await startServer(parseConfig(input, { baseDir: dir }).config, { log, clock, ledgers });
  let closing;
  const close = () => (closing ??= server.close(0));
  onTestFinished(close);
  const [url] = server.urls;
  return {
    url,
    port: Number(URL.parse(url)?.port),
    server,
    dir,
    log,
    clock,
    close,
    send: (path, options) => send(url, path, options),
    status: async (path, options) => (await send(url, path, options)).status,
    /** The log line of a refusal. */
    logged: (response) => log.lines.find(({ id }) => id !== undefined && id === response.headers['x-request-id']),
  };
}

/** A gateway whose routes all lead to one upstream. */
export async function startSite(routes, { handler, files, dir, clock, ...config } = {}) {
  const upstream = await startUpstream(handler);
  const proxied = [routes].flat().map((route) => ({ proxy: upstream.url, ...route }));
  return { ...(await startGateway({ ...config, routes: proxied }, { files, dir, clock })), upstream };
}
