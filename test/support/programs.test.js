import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { skippedTestsReporter } from './skipped-tests.js';

const TESTS = join(import.meta.dirname, '..');
/** The mutation tests are not part of `npm test`. */
const sources = readdirSync(TESTS, { recursive: true })
  .filter((name) => name.endsWith('.js') && !name.startsWith('mutation') && name !== 'support/programs.test.js')
  .map((name) => [name, readFileSync(join(TESTS, name), 'utf8')]);
const findAll = (find) => sources.flatMap(([name, text]) => find(text).map((found) => `${name}: ${found}`));

/** The functions of this folder that start a program, with the program that a suite has to name for them. */
const STARTERS = {
  createAuthority: 'openssl',
  launchBrowser: 'chromium',
  startRedis: 'redis-server',
  startSamba: 'samba-tool',
  startSlapd: 'slapd',
};

describe('so that the tests pass on a machine that has only Node, and CI skips none,', () => {
  it('a test is skipped only through skipForLackOf or describeWith', () => {
    expect(findAll((text) => text.match(/\b(?:it|describe)\.(?:skip|runIf|todo)\w*|\(\{ skip \}\)/g) ?? [])).toEqual(
      [],
    );
  });

  it('a program is started through run, startProcess or requireProgram', () => {
    // spawnSync does not throw for a missing program, so it may ask whether one works.
    const direct = /\b(?:spawn|execFile|execFileSync|execSync)\(\s*'[^']+'/g;
    expect(findAll((text) => text.match(direct) ?? [])).toEqual([]);
  });

  it('a suite names the programs that its beforeAll starts', () => {
    function unnamed(text) {
      const setUps = text.match(/^( *)beforeAll\(async .*?^\1\}/gms)?.join('') ?? '';
      const named = text.match(/\b(?:describeWith|missingPackages)\(.*?\]/gs)?.join('') ?? '';
      return Object.keys(STARTERS).filter(
        (name) => setUps.includes(`${name}(`) && !named.includes(`'${STARTERS[name]}'`),
      );
    }
    expect(findAll(unnamed)).toEqual([]);
  });
});

describe('the end of a run', () => {
  function reportOn(files) {
    const modules = Object.entries(files).map(([relativeModuleId, notes]) => ({
      relativeModuleId,
      children: { allTests: () => notes.map((note) => ({ result: () => ({ note }) })) },
    }));
    const written = [];
    skippedTestsReporter((text) => written.push(text)).onTestRunEnd(modules);
    return written;
  }

  it('names each file with skipped tests, and each thing to install, once', () => {
    const files = {
      'b.test.js': ['needs curl root', 'needs curl'],
      'a.test.js': ['needs slapd curl'],
      'c.test.js': [],
    };
    expect(reportOn(files).join('').split('\n').slice(1, -2)).toEqual([
      '  a.test.js needs curl slapd',
      '  b.test.js needs curl root',
      '',
      'To run them too:',
      '  Run the tests as root.',
      '  On Debian, run: sudo apt-get install curl slapd',
    ]);
  });

  it('says nothing of tests that a filter has left out', () => {
    expect(reportOn({ 'a.test.js': [undefined] })).toEqual([]);
  });
});
