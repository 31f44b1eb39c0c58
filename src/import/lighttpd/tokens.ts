import type { DecodedText } from '../../text/decode.ts';
import { type Place, syntaxError } from './syntax.ts';

export interface Token extends Place {
  readonly kind: 'word' | 'text' | 'sign' | 'end';
  readonly text: string;
}

const TOKEN = /(\s+|#.*)|([\w.-]+)|(==|!=|=~|!~|=\^|=\$|=>|\+=|:=|[=+,(){}[\]$])/y;

/** The tokens of one file, read one at a time. */
export class Tokens {
  readonly #file: string;
  readonly #source: string;
  readonly #isUnicode: boolean;
  #at = 0;
  #line = 1;
  #depth = 0;
  current: Token;

  constructor(file: string, { text, encoding }: DecodedText) {
    this.#file = file;
    this.#source = text.replace(/\r\n?/g, '\n');
    this.#isUnicode = encoding.startsWith('utf');
    this.current = this.#read();
  }

  take(): Token {
    const token = this.current;
    this.current = this.#read();
    return token;
  }

  /** Takes the next token if it is this word or sign. */
  skip(text: string): boolean {
    return this.current.kind !== 'text' && this.current.text === text && this.take() !== undefined;
  }

  expect(text: string): void {
    if (!this.skip(text)) this.unexpected(`"${text}"`);
  }

  /** Throws a syntax error for the current token. A string is never quoted in it, because it may be a password. */
  unexpected(wanted: string): never {
    const { kind, text } = this.current;
    const found = { end: 'the end of the file', text: 'a string', word: `"${text.slice(0, 60)}"`, sign: `"${text}"` }[
      kind
    ];
    return syntaxError(this.current, `expected ${wanted}, but found ${found}`);
  }

  #read(): Token {
    for (;;) {
      const place = { file: this.#file, line: this.#line };
      if (this.#at >= this.#source.length) return { ...place, kind: 'end', text: '' };
      if (this.#source[this.#at] === '"') return { ...place, kind: 'text', text: this.#readString(place) };
      TOKEN.lastIndex = this.#at;
      const [all, , word, sign] =
        TOKEN.exec(this.#source) ?? syntaxError(place, `unexpected character ${this.#source[this.#at]}`);
      this.#advance(all);
      this.#depth += Number(sign === '(') - Number(sign === ')');
      // lighttpd ignores a comma outside parentheses.
      if (sign === ',' && this.#depth === 0) continue;
      if (word ?? sign) return { ...place, kind: word ? 'word' : 'sign', text: all };
    }
  }

  /** Reads a quoted string. Its only escape sequence is `\"`. */
  #readString(place: Place): string {
    let end = this.#at;
    do end = this.#source.indexOf('"', end + 1);
    while (this.#source[end - 1] === '\\');
    if (end === -1) syntaxError(place, 'this string has no closing quote');
    const written = this.#source.slice(this.#at, end + 1);
    // lighttpd compares raw bytes, so a rule in another encoding matches a different path than its UTF-8 translation would.
    if (!this.#isUnicode && /[^\x00-\x7f]/.test(written))
      syntaxError(place, 'this string is not ASCII, and the file is not UTF-8; convert it');
    this.#advance(written);
    return written.slice(1, -1).replaceAll('\\"', '"');
  }

  #advance(over: string): void {
    this.#at += over.length;
    this.#line += over.split('\n').length - 1;
  }
}
