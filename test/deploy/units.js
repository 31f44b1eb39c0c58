import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import { commandOnPath, startProcess } from '../support/cli.js';
import { tempFolder } from '../support/files.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));
export const unitFile = (name) => pathOf(`../../config/systemd/${name}.service`);
export const MANUAL = readFileSync(pathOf('../../docs/reference/deployment.md'), 'utf8');

/** A unit's settings. Of a repeated key, the last counts. */
export function settingsOf(name) {
  const text = readFileSync(unitFile(name), 'utf8').replaceAll('\\\n', ' ');
  return Object.fromEntries([...text.matchAll(/^(\w+)=(.*)/gm)].map(([, key, value]) => [key, value]));
}

/** Runs a unit's ExecStart as a local process, in a folder and with a notification socket of the test's own. */
export async function startUnit(name, port, config = {}, files = { users: 'ann:one\n' }) {
  const listen = `127.0.0.1:${port}`;
  const dir = tempFolder(files);
  const localize = (text) => text.replace(/\/(etc|var\/lib)\/ticketgate[\w-]*/g, dir);
  writeFileSync(join(dir, 'ticketgate.yaml'), localize(JSON.stringify({ listen, ...config })));
  const socket = join(dir, 'notify');
  const manager = await startProcess('python3', [pathOf('notify-socket.py'), socket, String(port)], /bound/);
  onTestFinished(() => manager.stop());
  const command = localize(settingsOf(name).ExecStart).replaceAll('$$', '$');
  const env = { ...commandOnPath(), NOTIFY_SOCKET: socket, LISTEN: listen, JWKS_URL: `http://${listen}/keys` };
  const service = await startProcess('sh', ['-c', `exec ${command}`], /./, { env });
  onTestFinished(() => service.stop());
  const messages = () => manager.stdout.match(/^READY.*/gm) ?? [];
  const ready = () => expect.poll(messages, { timeout: 40_000 }).toEqual(['READY=1 open']);
  return { service, messages, ready, dir };
}
