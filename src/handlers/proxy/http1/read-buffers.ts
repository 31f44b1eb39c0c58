// The buffers that upstream connections read into. In a large download, a new buffer for every read would be the
// garbage collector's main work. So large pieces are copied into slabs, which are reused once their bytes have been
// sent to the client.

const SLAB_BYTES = 256 * 1024;
/** The number of slabs is limited, because slow clients may hold all of them. */
const MAX_SLABS = 64;
/** A smaller piece would waste most of a slab. */
const WORTH_A_SLAB = 16 * 1024;

const shared = Buffer.allocUnsafeSlow(SLAB_BYTES);
/** Reads use this smaller part when no slab is left, so that each further slow client holds little memory. */
const sharedPart = shared.subarray(0, 64 * 1024);

/** The free slabs are held weakly, so that an idle gateway gives the memory back. */
const free: WeakRef<Buffer>[] = [];
let alive = 0;
const collected = new FinalizationRegistry(() => alive--);

/**
 * The buffer for the next read. All connections share it, so any bytes that are needed later must be copied at once.
 */
export function readBuffer(): Buffer {
  return free.length > 0 || alive < MAX_SLABS ? shared : sharedPart;
}

/** Takes a slab for a piece of this size. Returns undefined if the piece is small, or if no slab is left. */
export function takeSlab(bytes: number): Buffer | undefined {
  if (bytes < WORTH_A_SLAB || bytes > SLAB_BYTES) return undefined;
  while (free.length > 0) {
    const slab = free.pop()?.deref();
    if (slab !== undefined) return slab;
  }
  if (alive >= MAX_SLABS) return undefined;
  const slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
  alive++;
  collected.register(slab, undefined);
  return slab;
}

/** Makes the function that frees a slab. One that is never freed is collected like any buffer. */
export function releaserOf(slab: Buffer): () => void {
  let isFree = false;
  return () => {
    if (!isFree) free.push(new WeakRef(slab));
    isFree = true;
  };
}
