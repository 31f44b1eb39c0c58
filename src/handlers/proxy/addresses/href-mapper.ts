import { LIMITS } from '../../../limits.ts';
import { mapHrefText } from './href-text.ts';

/** The start and end marks of the XML sections in which `<href>` is only text. */
const SECTIONS = [
  ['<!--', '-->'],
  ['<![CDATA[', ']]>'],
  ['<?', '?>'],
] as const;
const TAG = /<[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*)*>/y;
const HREF_START = /^<(?:[^ \t\r\n/:>]+:)?href[ \t\r\n>]/;
const HREF_CONTENT = /[^<]*(?:<!(?:\[CDATA\[.*?\]\]>|--.*?-->)[^<]*)*/sy;

/**
 * Maps the addresses in the `href` elements of a streamed XML document, and leaves all other bytes unchanged. It buffers
 * at most one tag or one `href` element. It throws if it cannot map the document, because a client would mistake a
 * listing with wrong addresses for an empty folder.
 */
export class HrefMapper {
  readonly #map: (address: string) => string;
  /**
   * The text that is held back. It has one character for each byte, which suits UTF-8 and every other encoding that
   * extends ASCII.
   */
  #held = '';
  /** The end mark of the comment, CDATA section or processing instruction that is open. */
  #sectionEnd: string | undefined;

  constructor(map: (address: string) => string) {
    this.#map = map;
  }

  /** Takes the next chunk, and returns the bytes that are ready to be sent. There may be none. */
  write(chunk: Buffer): Buffer {
    // XML cannot contain NUL, so a zero byte means an encoding such as UTF-16.
    if (chunk.includes(0)) throw new Error('the 207 answer is not UTF-8, so its addresses cannot be mapped');
    const text = this.#held + chunk.toString('latin1');
    // Buffered markup cannot be complete until a `>` arrives. The scan is skipped until then, so that a slow sender
    // cannot cause a scan for every byte.
    const [ready, used] =
      this.#held[0] === '<' && !this.#sectionEnd && !chunk.includes('>') ? ['', 0] : this.#scan(text);
    this.#held = text.slice(used);
    checkLength(this.#held.length);
    return Buffer.from(ready, 'latin1');
  }

  /** Returns the held bytes of a document that ends in the middle of its markup. */
  end(): Buffer {
    return Buffer.from(this.#held, 'latin1');
  }

  #scan(text: string): [ready: string, used: number] {
    let ready = '';
    let copied = 0;
    let at = 0;
    const stopAt = (used: number): [string, number] => [ready + text.slice(copied, used), used];
    for (;;) {
      if (this.#sectionEnd !== undefined) {
        const end = text.indexOf(this.#sectionEnd, at);
        if (end === -1) return stopAt(Math.max(at, text.length - this.#sectionEnd.length + 1));
        at = end + this.#sectionEnd.length;
        this.#sectionEnd = undefined;
      }
      const start = text.indexOf('<', at);
      if (start === -1) return stopAt(text.length);
      const section = SECTIONS.find(([opening]) => text.startsWith(opening, start));
      if (section !== undefined) {
        at = start + section[0].length;
        this.#sectionEnd = section[1];
        continue;
      }
      const tag = matchAt(TAG, text, start);
      // A tag cannot contain `<`. If another `<` follows, this is not an incomplete tag but other
      // markup, such as a DOCTYPE.
      if (tag === undefined && !text.includes('<', start + 1)) return stopAt(start);
      at = start + (tag?.length ?? 1);
      checkLength(at - start);
      if (tag === undefined || !HREF_START.test(tag) || tag.endsWith('/>')) continue;
      const content = matchAt(HREF_CONTENT, text, at) ?? '';
      const end = at + content.length;
      checkLength(end - start);
      // The next tag has not begun, or a comment or CDATA section has not ended.
      if ((text[end + 1] ?? '!') === '!') return stopAt(start);
      ready += text.slice(copied, at) + mapHrefText(content, this.#map);
      copied = end;
      at = end;
    }
  }
}

function matchAt(pattern: RegExp, text: string, index: number): string | undefined {
  pattern.lastIndex = index;
  return pattern.exec(text)?.[0];
}

function checkLength(length: number): void {
  if (length > LIMITS.hrefBytes)
    throw new Error(`the 207 answer has a tag or an href of over ${LIMITS.hrefBytes} bytes`);
}
