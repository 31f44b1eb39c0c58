import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type { Html } from '../pages/html.ts';
import type { Highlighter } from './highlighter.ts';
import { LANGUAGES } from './languages.ts';
import { NUMBERED_LINES, numberedText } from './pages/numbered-text.ts';
import type { Paste, PasteStore } from './store.ts';
import { colouredLines, withoutSequences } from './terminal.ts';
import { MIB, readableText } from './text.ts';

/** The part of a paste's page that is the same for every viewer. */
export interface RenderedPaste {
  readonly paste: Paste;
  /** The label of the language in which the text is highlighted. */
  readonly language: string | undefined;
  readonly text: Html;
}

const CACHE_BYTES = 32 * MIB;
/** What a cache entry costs apart from its text. */
const OVERHEAD = 1024;

/**
 * Renders pastes, and caches the latest. After any write to the database, an entry is used again only if its paste is
 * still there and unchanged. So the cache needs no notice of a deletion, even one by another process.
 */
export class RenderedPastes {
  readonly #store: PasteStore;
  readonly #highlighter: Highlighter;
  readonly #cache = new LRUCache<string, { rendered: RenderedPaste; revision: string }>({
    maxSize: CACHE_BYTES,
    // A character can take two bytes.
    sizeCalculation: ({ rendered }) => rendered.paste.size + 2 * rendered.text.markup.length + OVERHEAD,
  });

  constructor(store: PasteStore, highlighter: Highlighter) {
    this.#store = store;
    this.#highlighter = highlighter;
  }

  /** Returns undefined if there is no such paste. */
  async find(id: string): Promise<RenderedPaste | undefined> {
    // The revision is read before the paste, so that a write between the two reads makes the entry stale.
    const revision = await this.#store.revision();
    const cached = this.#cache.get(id);
    if (cached?.revision === revision && !this.#store.isExpired(cached.rendered.paste)) return cached.rendered;
    const paste = await this.#store.find(id);
    if (cached && isDeepStrictEqual(cached.rendered.paste, paste)) {
      cached.revision = revision;
      return cached.rendered;
    }
    this.#cache.delete(id);
    return paste && this.#render(paste, revision);
  }

  async #render(paste: Paste, revision: string): Promise<RenderedPaste> {
    const decoded = readableText(paste.content, paste.charset);
    const text = withoutSequences(decoded);
    const coloured = ['auto', 'text'].includes(paste.language) ? colouredLines(decoded, NUMBERED_LINES) : undefined;
    const highlighted = coloured ? undefined : await this.#highlighter.highlight(paste, text);
    const lines = coloured ?? highlighted?.lines;
    const language = highlighted && LANGUAGES.get(highlighted.language);
    const rendered = { paste, language, text: numberedText(paste, text, lines) };
    // A paste that lacks its colours only because the highlighter was busy is rendered again for the next request.
    if (lines || this.#highlighter.leavesPlain(paste)) this.#cache.set(paste.id, { rendered, revision });
    return rendered;
  }
}
