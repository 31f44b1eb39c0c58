import { readFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { TODAY } from '../stored/program.js';
import { commandsOf } from './commands.js';
import { keysOf } from './keys.js';
import { compileAgainst, exportsOf } from './library.js';
import { programAtSite, urlsOf } from './urls.js';

describe.each(['0.1.0'])('of the release %s', (version) => {
  const released = JSON.parse(readFileSync(new URL(`${version}.json`, import.meta.url)));

  it.each([
    ['command and flag', 'commands', commandsOf],
    ['configuration key, with its types and values,', 'keys', keysOf],
    ['exported value', 'exports', exportsOf],
    ['URL and form field', 'urls', urlsOf],
  ])('every %s is still there', async (_title, part, read) => {
    const today = new Set(await read(TODAY));
    const missing = released[part].filter((entry) => !today.has(entry));
    expect(missing).toEqual([]);
  });

  it('every exported type is still there, and a program that uses them compiles', async () => {
    await expect(compileAgainst(TODAY, released.types)).resolves.toBe('');
  });

  it('every word and unit of a configuration is still accepted', async () => {
    await expect(programAtSite(TODAY, onTestFinished).output('check', '-c', 'words.yaml')).resolves.toMatch(/valid/);
  });
});
