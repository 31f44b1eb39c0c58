import { existsSync, mkdirSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join, relative, resolve } from 'node:path';
import { messageOf, TicketgateError } from '../../errors.ts';
import { listen } from '../../http/listen.ts';
import { CONFIG_FILE } from '../quickstart-folder.ts';
import { configText, GROUPS_FILE, LOG_FILE, USERS_FILE } from './config-text.ts';
import type { Plan } from './plan.ts';

/** Checks that the addresses can be bound, and replaces port 0 with a free port, because links and redirects must name it. */
async function withPorts(plan: Plan): Promise<Plan> {
  const probes = [createServer((socket) => socket.destroy()), createServer((socket) => socket.destroy())] as const;
  try {
    const address = await listen(probes[0], plan.listen);
    const https = plan.https && { ...plan.https, http: await listen(probes[1], plan.https.http) };
    return { ...plan, listen: address, https };
  } finally {
    await Promise.all(probes.map((probe) => new Promise((closed) => probe.close(closed))));
  }
}

/**
 * Lists `dir`, and the folders that earlier sites have left directly in the protected folder. Each path is built on the
 * protected folder's path, because either that folder or `dir` may have been named through a symbolic link.
 */
function siteFoldersOf({ target }: Plan, dir: string): string[] {
  if (!('folder' in target)) return [];
  const own = resolve(target.folder, relative(realpathSync(target.folder), realpathSync(dir)));
  const earlier = readdirSync(target.folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => join(target.folder, name))
    .filter((folder) => existsSync(join(folder, CONFIG_FILE)));
  return [own, ...earlier];
}

/**
 * Sets up a folder that has no configuration yet. Existing accounts and an existing store are kept. Returns a function
 * that removes everything new. It is called if the start fails, so that the next attempt is a first run again and uses
 * its own flags.
 */
export async function setUpFolder(dir: string, wanted: Plan): Promise<() => void> {
  const plan = await withPorts(wanted);
  const made: string[] = [];
  function undo(): void {
    for (const path of made.reverse()) rmSync(path, { recursive: true, force: true });
  }
  function create(name: string, text: string): void {
    const path = join(dir, name);
    if (existsSync(path)) return;
    made.push(path);
    writeFileSync(path, text, { flag: 'wx', mode: 0o600, flush: true });
  }
  try {
    const outermost = mkdirSync(dir, { recursive: true, mode: 0o700 });
    if (outermost !== undefined) made.push(outermost);
    // The gateway creates this folder when it starts, so `undo` must remove it too.
    if (!existsSync(join(dir, 'state'))) made.push(join(dir, 'state'));
    create(USERS_FILE, '# The accounts, as NAME:HASH. /_gate/admin and "ticketgate users" change this file.\n');
    create(GROUPS_FILE, '# The groups, as GROUP: NAME NAME. Those in admins may open /_gate/admin.\n');
    create(LOG_FILE, '');
    // The configuration comes last, because it marks the folder as set up.
    create(CONFIG_FILE, configText(plan, siteFoldersOf(plan, dir)));
  } catch (cause) {
    undo();
    const message = `Cannot set up ${dir}: ${messageOf(cause)}. Choose another folder with --dir.`;
    throw new TicketgateError('cannot-write', message, { cause });
  }
  return undo;
}
