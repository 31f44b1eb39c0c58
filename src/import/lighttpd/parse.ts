import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { readText } from '../../config/files.ts';
import { messageOf } from '../../errors.ts';
import type { DecodedText } from '../../text/decode.ts';
import { debianMimeTypes, isCreateMime } from './debian-mime.ts';
import { Expressions, MAX_DEPTH } from './expressions.ts';
import { filesMatching, includesOf } from './includes.ts';
import {
  type Block,
  type Conditional,
  MISSING_INCLUDE,
  type Place,
  syntaxError,
  textOf,
  type Value,
} from './syntax.ts';
import { type Token, Tokens } from './tokens.ts';

const MAX_FILES = 1000;
const OPERATORS = ['==', '!=', '=~', '!~', '=^', '=$'];
const ELSE_IF = ['elif', 'elsif', 'elseif'];

/** The blocks of a lighttpd.conf and its includes, in the order in which they override each other. */
export function parseLighttpd(file: string, source: DecodedText, env: NodeJS.ProcessEnv): Block[] {
  const parser = new Parser(dirname(file), env);
  parser.readFile(new Tokens(file, source));
  return [...parser.blocks.values()];
}

class Parser {
  readonly #global: Block = { directives: new Map() };
  /** The blocks, keyed by their conditions. */
  readonly blocks = new Map<string, Block>([['', this.#global]]);
  readonly #numbers = new Map<Block, number>([[this.#global, 0]]);
  readonly #expressions = new Expressions((name) => this.#valueOf(name));
  readonly #folder: string;
  readonly #env: NodeJS.ProcessEnv;
  #block = this.#global;
  #depth = 0;
  #files = 0;

  constructor(folder: string, env: NodeJS.ProcessEnv) {
    this.#folder = folder;
    this.#env = env;
  }

  readFile(tokens: Tokens): void {
    while (tokens.current.kind !== 'end') this.#statement(tokens);
  }

  #statement(tokens: Tokens): void {
    const start = tokens.current;
    if (tokens.skip('if') || (start.kind === 'sign' && start.text === '$')) this.#chain(tokens);
    else if (tokens.skip('global')) this.#body(tokens, this.#global);
    else if (tokens.skip('include')) this.#include(textOf(this.#expressions.read(tokens)), start);
    else if (tokens.skip('include_shell')) this.#includeShell(this.#expressions.read(tokens), start);
    else if (start.kind === 'word') this.#assignment(tokens.take(), tokens);
    else tokens.unexpected('a directive');
  }

  #assignment(name: Token, tokens: Tokens): void {
    const operator = ['=', '+=', ':='].find((sign) => tokens.skip(sign)) ?? tokens.unexpected('"=", "+=" or ":="');
    const key = keyOf(name);
    const { directives } = this.#block;
    if (operator === '=' && directives.has(key)) syntaxError(name, `${key} is set twice in one block`);
    const before = operator === '+=' ? this.#find(key) : undefined;
    const given = this.#expressions.read(tokens);
    const value = before === undefined ? given : this.#expressions.add(before, given, name);
    directives.set(key, { file: name.file, line: name.line, key, value });
  }

  #find(key: string): Value | undefined {
    for (let block: Block | undefined = this.#block; block; block = block.parent) {
      const found = block.directives.get(key);
      if (found) return found.value;
    }
    return key === 'var.cwd' ? process.cwd() : key === 'var.pid' ? process.pid : undefined;
  }

  #valueOf(name: Token): Value {
    const value = name.text.startsWith('env.') ? this.#env[name.text.slice('env.'.length)] : this.#find(keyOf(name));
    return value ?? syntaxError(name, `${name.text} is not set`);
  }

  #chain(tokens: Tokens): void {
    let previous: Block | undefined;
    do {
      tokens.skip('if');
      const conditional = previous && tokens.current.text === '{' ? undefined : this.#conditional(tokens);
      const parent = this.#block;
      const { field, operator, operand } = conditional ?? {};
      const id = JSON.stringify([
        this.#numbers.get(parent),
        previous && this.#numbers.get(previous),
        field,
        operator,
        operand,
      ]);
      const block = this.blocks.get(id) ?? { parent, previous, conditional, directives: new Map() };
      if (!this.blocks.has(id)) this.#numbers.set(block, this.blocks.size);
      this.blocks.set(id, block);
      this.#body(tokens, block);
      previous = block;
    } while (previous.conditional && ['else', ...ELSE_IF].some((word) => tokens.skip(word)));
  }

  #conditional(tokens: Tokens): Conditional {
    const { file, line } = tokens.current;
    tokens.expect('$');
    const group =
      tokens.current.kind === 'word' ? tokens.take().text : tokens.unexpected('HTTP, SERVER or REQUEST_HEADER');
    tokens.expect('[');
    const name = textOf(this.#expressions.read(tokens)).toLowerCase();
    tokens.expect(']');
    const operator = OPERATORS.find((sign) => tokens.skip(sign)) ?? tokens.unexpected(`one of ${OPERATORS.join(' ')}`);
    return { file, line, field: `${group}["${name}"]`, operator, operand: textOf(this.#expressions.read(tokens)) };
  }

  #body(tokens: Tokens, block: Block): void {
    const outer = this.#block;
    this.#nested(tokens.current, () => {
      tokens.expect('{');
      this.#block = block;
      while (!tokens.skip('}')) {
        if (tokens.current.kind === 'end') tokens.unexpected('"}"');
        this.#statement(tokens);
      }
    });
    this.#block = outer;
  }

  #includeShell(command: Value, { file, line }: Place): void {
    const { directives } = this.#block;
    if (isCreateMime(textOf(command))) {
      directives.set('mimetype.assign', { file, line, key: 'mimetype.assign', value: debianMimeTypes() });
      return;
    }
    const keep = (key: string, value: Value) => directives.set(`${key} ${directives.size}`, { file, line, key, value });
    const included = includesOf(textOf(command), this.#folder);
    if (included === undefined) keep('include_shell', command);
    for (const pattern of included?.patterns ?? []) {
      if (included?.mayBeMissing && !existsSync(pattern.includes('*') ? dirname(pattern) : pattern))
        keep(MISSING_INCLUDE, pattern);
      else this.#include(pattern, { file, line });
    }
  }

  #include(pattern: string, place: Place): void {
    const attempt = <Result>(read: () => Result): Result => {
      try {
        return read();
      } catch (error) {
        return syntaxError(place, messageOf(error));
      }
    };
    for (const file of attempt(() => filesMatching(resolve(this.#folder, pattern)))) {
      if (++this.#files > MAX_FILES) syntaxError(place, `at most ${MAX_FILES} files may be included`);
      const source = attempt(() => readText(file));
      this.#nested(place, () => this.readFile(new Tokens(file, source)));
    }
  }

  #nested(place: Place, read: () => void): void {
    if (++this.#depth > MAX_DEPTH) syntaxError(place, `blocks and includes may be nested ${MAX_DEPTH} deep`);
    read();
    this.#depth--;
  }
}

const keyOf = ({ text }: Token): string => (text.includes('.') ? text : `var.${text}`).toLowerCase();
