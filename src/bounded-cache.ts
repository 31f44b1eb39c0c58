import { LRUCache } from 'lru-cache';

/** An LRU cache that grows with its content. With `max`, lru-cache would allocate for every entry at once. */
export function boundedCache<Key extends {}, Value extends {}>(entries: number): LRUCache<Key, Value> {
  return new LRUCache({ maxSize: entries, sizeCalculation: () => 1 });
}
