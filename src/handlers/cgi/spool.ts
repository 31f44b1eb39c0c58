import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { RouteConfig } from '../../config/route-config.ts';
import type { Refusal } from '../../reasons.ts';
import type { Exchange } from '../handler.ts';
import { requestBody } from '../request-body.ts';

/**
 * The whole request body in a file without a name. So its length is known also when it came in chunks, and no script
 * acts on an upload that broke off. Undefined if it did; the client has then been answered, or has left.
 */
export async function spoolBody(exchange: Exchange, route: RouteConfig): Promise<FileHandle | undefined> {
  const path = join(tmpdir(), `ticketgate-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  let whole = false;
  try {
    await unlink(path);
    whole = await copyBody(exchange, route, file);
    return whole ? file : undefined;
  } finally {
    if (!whole) await file.close();
  }
}

async function copyBody(exchange: Exchange, route: RouteConfig, file: FileHandle): Promise<boolean> {
  const { res } = exchange;
  if (res.destroyed) return false;
  let breach: Refusal | undefined;
  const body = requestBody(exchange, route, (refused) => {
    breach = refused;
  });
  res.once('close', () => body.destroy());
  let written = 0;
  try {
    for await (const chunk of body) {
      // At a stated position, so that the script's reading still starts at the beginning.
      for (const start = written; written < start + chunk.length; ) {
        written += (await file.write(chunk, written - start, start + chunk.length - written, written)).bytesWritten;
      }
    }
    return true;
  } catch (error) {
    if (breach) exchange.refuse(breach);
    else if (!res.destroyed) throw error;
    return false;
  }
}
