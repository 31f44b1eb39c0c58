/** An upload counts as making progress each time that this many more bytes have arrived. */
const STEP_BYTES = 64 * 1024;

export interface Upload {
  /** Identifies the uploader: the user's source and name, or the IP address of an anonymous client. */
  readonly client: string;
  bytes: number;
  /** Aborts the upload, because its space has been given to another one. */
  evict(): void;
}

/**
 * Accounts for the disk space that the request bodies of one folder's scripts take. When it is full, an unfinished
 * upload is evicted, so that nobody can keep others out by filling it and then stalling.
 */
export class SpoolSpace {
  #free: number;
  /** The upload that has been stalled longest comes first. */
  readonly #unfinished = new Set<Upload>();

  constructor(bytes: number) {
    this.#free = bytes;
  }

  /**
   * Reserves space, evicting other uploads if necessary. Returns false if there is not enough space and no other
   * unfinished upload is left to evict.
   */
  reserve(upload: Upload, bytes: number): boolean {
    while (bytes > this.#free) {
      const evicted = this.#pickToEvict(upload);
      if (evicted === undefined) return false;
      this.release(evicted);
      evicted.evict();
    }
    if ((upload.bytes % STEP_BYTES) + bytes >= STEP_BYTES) this.#unfinished.delete(upload);
    this.#unfinished.add(upload);
    upload.bytes += bytes;
    this.#free -= bytes;
    return true;
  }

  /** Marks a body as complete. It can no longer be evicted, and keeps its space until `release`. */
  finish(upload: Upload): void {
    this.#unfinished.delete(upload);
  }

  release(upload: Upload): void {
    this.#unfinished.delete(upload);
    this.#free += upload.bytes;
    upload.bytes = 0;
  }

  /** Picks the client that holds the most space, and of its uploads the one that has been stalled longest. */
  #pickToEvict(spared: Upload): Upload | undefined {
    const held = new Map<string, number>();
    for (const { client, bytes } of this.#unfinished) held.set(client, (held.get(client) ?? 0) + bytes);
    let picked: Upload | undefined;
    let most = 0;
    for (const upload of this.#unfinished) {
      const bytes = held.get(upload.client) ?? 0;
      if (bytes > most && upload !== spared) [picked, most] = [upload, bytes];
    }
    return picked;
  }
}
