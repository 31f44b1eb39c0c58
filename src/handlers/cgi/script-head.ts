import { headerValues } from '../../http/header-list.ts';
import { TOKEN_PATTERN } from '../../http/header-names.ts';
import { trimHeaderBytes } from '../../http/header-text.ts';
import { LIMITS } from '../../limits.ts';

export interface ScriptHead {
  readonly kind: 'head';
  readonly status: number;
  /** A flat list of names and values. */
  readonly headers: readonly string[];
  /** What followed the head in the same chunk. */
  readonly rest: Buffer;
}

export interface BadHead {
  readonly kind: 'bad';
  /** The reason for the log. It never quotes the script's output, which may hold a secret. */
  readonly why: string;
}

const bad = (why: string): BadHead => ({ kind: 'bad', why });
const FIELD = new RegExp(String.raw`^(${TOKEN_PATTERN}):([\t\x20-\x7e\x80-\xff]*)$`);
/** Some scripts write a whole HTTP response, which starts with a status line. */
const STATUS_LINE = /^HTTP\/\d(?:\.\d)? (?=\d{3})/;

/** Reads the head of a script's output (RFC 3875 section 6), in whatever pieces it arrives. */
export class HeadReader {
  readonly #headers: string[] = [];
  #status: number | undefined;
  #line = '';
  #lines = 0;
  #bytes = 0;

  /** Returns undefined until the head is complete. */
  read(chunk: Buffer): ScriptHead | BadHead | undefined {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf('\n', start);
      const end = newline === -1 ? chunk.length : newline + 1;
      this.#bytes += end - start;
      if (this.#bytes > LIMITS.scriptHeadBytes) return bad(`its head has more than ${LIMITS.scriptHeadBytes} bytes`);
      this.#line += chunk.toString('latin1', start, end);
      start = end;
      if (newline === -1) break;
      const line = this.#line.slice(0, this.#line.endsWith('\r\n') ? -2 : -1);
      this.#line = '';
      if (line === '') return this.#finish(chunk.subarray(end));
      const problem = this.#add(this.#lines++ === 0 ? line.replace(STATUS_LINE, 'Status:') : line);
      if (problem) return problem;
    }
    return undefined;
  }

  #add(line: string): BadHead | undefined {
    const [, name, written = ''] = FIELD.exec(line) ?? [];
    if (name === undefined) return bad(`line ${this.#lines} of its output is not a header`);
    const value = trimHeaderBytes(written, 0, written.length);
    const lower = name.toLowerCase();
    if (lower === 'status') {
      if (!/^[2-5]\d\d(?: |$)/.test(value)) return bad('its Status is not from 200 to 599');
      this.#status = Number.parseInt(value, 10);
      return undefined;
    }
    if (lower === 'content-length' && (!/^\d{1,15}$/.test(value) || this.#has(lower)))
      return bad('its Content-Length is not one number');
    if (lower === 'transfer-encoding') return bad('it sets Transfer-Encoding, which only the gateway may set');
    this.#headers.push(name, value);
    return undefined;
  }

  #has(lower: string): boolean {
    return headerValues(this.#headers, lower).length > 0;
  }

  #finish(rest: Buffer): ScriptHead {
    return { kind: 'head', status: this.#status ?? (this.#has('location') ? 302 : 200), headers: this.#headers, rest };
  }
}
