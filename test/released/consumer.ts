// A program written against 0.1.0, which uses every member of the exported types. It is compiled, and never run.
import { createServer } from 'node:http';
import express from 'express';
import {
  type AuthenticateOptions,
  type Authenticator,
  authenticate,
  ConfigError,
  type ConfigInput,
  createGateway,
  type Gateway,
  type HookAnswer,
  type HookHeaders,
  type HookRequest,
  type HookResponse,
  type Hooks,
  type HostOptions,
  hashPassword,
  type Identity,
  type IssueTicketOptions,
  issueTicket,
  type Logger,
  type Problem,
  TicketgateError,
  verifyPassword,
} from 'ticketgate';

const log = (fields: Record<string, unknown>, message: string): void => console.log(fields, message);
const logger: Logger = { error: log, warn: log, info: log, debug: log };
const host: HostOptions = { baseDir: '.', logger };

const config: ConfigInput = {
  listen: ['127.0.0.1:0', { address: '127.0.0.1:8443', tls: { cert: 'cert.pem', key: 'key.pem' } }],
  state: { url: 'redis://127.0.0.1', durable: true },
  backends: {
    staff: { type: 'htpasswd', file: 'users', groupFile: 'groups' },
    corp: {
      type: 'ldap',
      url: 'ldap://127.0.0.1',
      baseDn: 'dc=test',
      filter: '(uid=$)',
      groups: { baseDn: 'dc=test' },
    },
  },
  tickets: {
    site: { login: ['staff', 'corp'], timeout: '1h' },
    company: { cookie: 'company', oidc: { issuer: 'https://id.example.test', clientId: 'gate', allow: 'anyone' } },
  },
  policies: { members: { ticket: 'site', tokens: true } },
  upstreams: { app: { servers: ['http://127.0.0.1:3000'], balance: 'hash' } },
  routes: [
    { path: '/files/', auth: 'none', static: { root: 'www', cache: true } },
    { path: '/cgi/', auth: 'members', cgi: { root: 'scripts', maxProcesses: 4 } },
    { path: '/old', auth: 'none', redirect: { to: '/new', status: 301 } },
    { path: '/ping', auth: 'none', respond: { status: 200, body: 'pong' } },
    { path: '/progress', auth: 'members', progress: 'json' },
    { auth: { method: 'basic', backend: 'staff' }, tunnel: ['git.example.test:22'] },
    { auth: 'members', proxy: 'app', hooks: 'hooks.js', assertion: 'app' },
  ],
};

const gateway: Gateway = await createGateway(config, host);
await createGateway('gate.yaml');
createServer(gateway);
(await gateway.listen()) satisfies readonly string[];
gateway.close() satisfies Promise<void>;

const options: AuthenticateOptions = {
  ...host,
  method: ['basic', 'digest'],
  backend: ['staff', { type: 'plain', file: 'users.txt' }],
  ticket: { login: 'staff' },
  realm: 'Staff',
  require: 'group=ops',
  algorithms: 'SHA-256',
  userhash: true,
  allowFrom: '10.0.0.0/8',
  preflight: true,
  override: 1,
  anonymous: false,
  tokens: true,
  backends: config.backends,
  tickets: config.tickets,
  state: 'state',
  throttle: 'off',
  trustedProxies: ['127.0.0.1'],
};
const signIn: Authenticator = authenticate(options);
signIn.ready satisfies Promise<void>;
signIn.close() satisfies Promise<void>;
express().use(signIn, (req, res) => void res.json(req.identity satisfies Identity | undefined));

// Programs make these values too, as when they test their own hooks. So a new member must be optional.
const ann: Identity = {
  user: 'ann',
  groups: ['ops'],
  name: 'Ann',
  email: 'a@example.test',
  scheme: 'basic',
  backend: 'staff',
};
export const bob: Identity = { user: 'bob', groups: [], scheme: 'ticket' };
export const schemes: Identity['scheme'][] = ['basic', 'digest', 'ticket', 'bearer'];
ann satisfies { user: string; groups: readonly string[]; name?: string; email?: string; backend?: string };

const headers: HookHeaders = { one: 'a', several: ['a', 'b'], removed: undefined };
const request: HookRequest = {
  method: 'GET',
  scheme: 'https',
  host: 'example.test',
  address: '192.0.2.1',
  identity: ann,
  path: '/',
  search: '',
  headers,
};
const response: HookResponse = { status: 200, headers };
const answer: HookAnswer = { status: 403, headers, body: new Uint8Array() };
const hooks: Hooks = {
  async onRequest(request) {
    request.path = `/${request.method}/${request.scheme}/${request.host}/${request.address}`;
    request.search = `?user=${request.identity?.user}`;
    request.headers.one = 'b';
    return request.identity ? undefined : answer;
  },
  onResponse(response, { path }) {
    response.status = 404;
    response.headers.one = undefined;
    return { body: path };
  },
};
hooks.onResponse?.(response, request);

const ticket: IssueTicketOptions = {
  key: 'key',
  user: 'ann',
  cookie: 'site',
  format: 'crypt',
  groups: ['ops'],
  name: 'Ann',
  email: 'a@example.test',
  password: 'secret',
  now: 0,
};
issueTicket(ticket) satisfies Promise<string>;
await issueTicket({ key: 'key', user: 'ann', format: 'jwt' });
(await hashPassword('secret', { cost: 12 })) satisfies string;
(await verifyPassword('secret', await hashPassword('secret'))) satisfies boolean;

const problems: Problem[] = [
  { severity: 'error', file: 'gate.yaml', line: 1, key: 'routes', message: 'is missing' },
  { severity: 'warning', message: 'is weak' },
];
const error = new ConfigError(problems);
error satisfies TicketgateError;
error.problems satisfies readonly Problem[];
new TicketgateError('code', 'message', { cause: error }) satisfies Error & { code: string };
