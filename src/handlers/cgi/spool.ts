import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { RouteConfig } from '../../config/route-config.ts';
import { getOrCreate } from '../../get-or-create.ts';
import { LIMITS } from '../../limits.ts';
import { type Refusal, refusal } from '../../reasons.ts';
import type { Exchange } from '../handler.ts';
import { requestBody } from '../request-body.ts';
import type { ScriptCall } from './script-call.ts';
import { SpoolSpace, type Upload } from './spool-space.ts';

/**
 * The spaces are keyed by size and place, so that a route with a small `maxBody` evicts no upload of another route.
 * They outlive a reload.
 */
const spaces = new Map<string, SpoolSpace>();

/**
 * Saves the request's body, if it has one, and keeps it while `use` runs. The scripts of one `place` (a folder or a
 * program) share enough disk space for `bodies` bodies of the largest size, and for the small bodies of a full queue.
 */
export async function withSpooledBody(
  { exchange, request, admission: { identity } }: ScriptCall,
  route: RouteConfig,
  { place, bodies }: { readonly place: string; readonly bodies: number },
  use: (spool: Spool | undefined) => Promise<void>,
): Promise<void> {
  if (!request.hasBody) return use(undefined);
  const bytes = route.maxBody * bodies + LIMITS.waitingScripts * Math.min(route.maxBody, LIMITS.waitingBodyBytes);
  const space = getOrCreate(spaces, `${bytes} ${place}`, () => new SpoolSpace(bytes));
  const spool = new Spool(space, identity ? JSON.stringify([identity.source, identity.user]) : request.address);
  try {
    if (await spool.receive(exchange, route)) await use(spool);
  } finally {
    await spool.release();
  }
}

/**
 * A request body, saved in an unlinked temporary file. Saving it first gives a chunked body a length, and keeps scripts
 * from acting on an upload that broke off.
 */
export class Spool implements Upload {
  readonly client: string;
  bytes = 0;
  readonly #space: SpoolSpace;
  #file: FileHandle | undefined;
  #body: Readable | undefined;
  #refused: Refusal | undefined;

  constructor(space: SpoolSpace, client: string) {
    this.#space = space;
    this.client = client;
  }

  get fd(): number | undefined {
    return this.#file?.fd;
  }

  /** Saves the body. Returns false if it did not arrive in full; the client has then been answered, or has left. */
  async receive(exchange: Exchange, route: RouteConfig): Promise<boolean> {
    const { res } = exchange;
    const path = join(tmpdir(), `ticketgate-${randomUUID()}`);
    const file = await open(path, 'wx+', 0o600);
    this.#file = file;
    await unlink(path);
    if (res.destroyed) return false;
    const body = requestBody(exchange, route, (refused) => this.#refuse(refused));
    this.#body = body;
    res.once('close', () => body.destroy());
    try {
      for await (const chunk of body) await this.#append(file, chunk);
    } catch (error) {
      if (this.#refused === undefined && !res.destroyed) throw error;
    }
    this.#space.finish(this);
    if (this.#refused) exchange.refuse(this.#refused);
    return this.#refused === undefined && !res.destroyed;
  }

  /** Reads up to `length` bytes of the saved body. The result is empty at its end. */
  async read(position: number, length: number): Promise<Buffer> {
    const part = Buffer.allocUnsafe(Math.min(length, this.bytes - position));
    if (part.length === 0) return part;
    const { bytesRead = 0 } = (await this.#file?.read(part, 0, part.length, position)) ?? {};
    if (bytesRead === 0) throw new Error('the saved request body cannot be read');
    return part.subarray(0, bytesRead);
  }

  evict(): void {
    this.#refuse(
      refusal('scripts-busy', 'the disk space for request bodies is full; its size is a multiple of maxBody'),
    );
  }

  /** Closes the gateway's descriptor. A script that has started has its own. */
  async closeFile(): Promise<void> {
    const file = this.#file;
    this.#file = undefined;
    await file?.close();
  }

  async release(): Promise<void> {
    this.#space.release(this);
    await this.closeFile();
  }

  async #append(file: FileHandle, chunk: Buffer): Promise<void> {
    if (this.#refused) return;
    const start = this.bytes;
    if (!this.#space.reserve(this, chunk.length)) return this.evict();
    // Writing at a stated position leaves the file's offset at 0, where the script will start to read.
    for (let done = 0; done < chunk.length; )
      done += (await file.write(chunk, done, chunk.length - done, start + done)).bytesWritten;
  }

  #refuse(refused: Refusal): void {
    this.#refused ??= refused;
    this.#body?.destroy();
  }
}
