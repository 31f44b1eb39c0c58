import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { messageOf, TicketgateError } from '../errors.ts';
import { listen } from '../http/listen.ts';
import { hashPassword } from '../passwords/index.ts';

export const CONFIG_FILE = 'ticketgate.yaml';
export const DEFAULT_ADDRESS = '127.0.0.1:8080';
const USERS_FILE = 'users.htpasswd';
const PASTEBIN_PORT = 9001;

function configText(address: string, pastebinPort: number): string {
  return `# Written by the first "ticketgate quickstart". Edit it freely: later runs reuse it.
listen: "${address}"

backends:
  users: { type: htpasswd, file: ${USERS_FILE} } # changes to the file apply within a second

tickets:
  site: { login: users } # the sign-in page, at /_gate/login

upstreams:
  pastebin: { servers: "http://127.0.0.1:${pastebinPort}" } # quickstart runs the pastebin here

routes: # the first match wins; put your own applications above this one
  - path: /
    # Browsers get the sign-in page; curl and git use Basic, or a token from /_gate/account.
    # With shares, people can make links for those who have no account.
    auth: { ticket: site, override: 1, method: basic, backend: users, realm: Pastes, tokens: true, shares: true }
    proxy: pastebin
    assertion: pastebin # the pastebin believes only this signed identity

log:
  access: access.log
`;
}

async function freePort(preferred: number): Promise<number> {
  const probe = createServer();
  const host = '127.0.0.1';
  const { port } = await listen(probe, { host, port: preferred }).catch(() => listen(probe, { host, port: 0 }));
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** Sets up a folder that has no configuration yet. Returns the password of `admin`, if this call has created that user. */
export async function prepareFolder(dir: string, address: string): Promise<string | undefined> {
  if (existsSync(join(dir, CONFIG_FILE))) return undefined;
  const password = existsSync(join(dir, USERS_FILE)) ? undefined : randomBytes(12).toString('hex');
  const line = password && `admin:${await hashPassword(password)}\n`;
  const text = configText(address, await freePort(address.endsWith(`:${PASTEBIN_PORT}`) ? 0 : PASTEBIN_PORT));
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    if (line) writeFileSync(join(dir, USERS_FILE), line, { flag: 'wx', mode: 0o600, flush: true });
    writeFileSync(join(dir, CONFIG_FILE), text, { flag: 'wx', flush: true });
  } catch (cause) {
    throw new TicketgateError('cannot-write', `Cannot set up ${dir}: ${messageOf(cause)}`, { cause });
  }
  return password;
}
