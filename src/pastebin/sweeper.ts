import { messageOf } from '../errors.ts';
import type { Logger } from '../log/logger.ts';
import type { PasteStore } from './store.ts';

const INTERVAL = 60_000;
/** A batch is small, because SQLite blocks the event loop. After a full batch, the next one starts at once. */
const BATCH = 20;

/** Deletes expired pastes now and every minute. Returns the function that stops it. */
export function startSweeper(store: PasteStore, log: Logger): () => void {
  let timer: NodeJS.Timeout | undefined;
  let stopped = false;
  async function sweep(): Promise<void> {
    let more = false;
    try {
      more = (await store.sweep(BATCH)) === BATCH;
    } catch (error) {
      if (!stopped) log.error({ error: messageOf(error) }, 'cannot delete expired pastes');
    }
    if (!stopped) timer = setTimeout(sweep, more ? 0 : INTERVAL).unref();
  }
  void sweep();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
