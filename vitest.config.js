import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { skippedTestsReporter } from './test/support/skipped-tests.js';

const ROOT = import.meta.dirname;
const TESTS = 'test/**/*.test.{js,ts}';

/** Signs that a file changes its whole process: fake clocks, spies, or hooks, for which the gateway wraps `process.emit`. */
const CHANGES_PROCESS = /\bvi\.(?!fn|wait)|fakeTimeouts|movableUptime|setGlobalDispatcher|\bhooks\b/;
const files = readdirSync(join(ROOT, 'test'), { recursive: true })
  .map((name) => `test/${name}`)
  .filter((file) => /\.test\.[jt]s$/.test(file));
const filesWith = (pattern) => files.filter((file) => pattern.test(readFileSync(join(ROOT, file), 'utf8')));
const isolated = filesWith(CHANGES_PROCESS);
/** A module's mock reaches only the code that vitest has transformed. */
const mocking = filesWith(/\bvi\.(?:mock|doMock)\(/);

/** These take long for their size, which is all that vitest knows on a first run. */
const SLOW =
  /\.real\.|stored\/gateway|life-cycle|compose|differential|accessibility|browser|quickstart|streams|yaml|limits/;

class SlowFilesFirst extends BaseSequencer {
  async sort(specifications) {
    // Isolated files stay in front: each one ends a worker that the others would have shared.
    const rank = ({ project, moduleId }) => (project.config.isolate ? 0 : SLOW.test(moduleId) ? 1 : 2);
    return (await super.sort(specifications)).toSorted((a, b) => rank(a) - rank(b));
  }
}

// Tests make their own certificates. With this variable, Node 20 spends 0.1 s on certificates in each process.
delete process.env.NODE_EXTRA_CA_CERTS;

// CI has just built, so it takes each module from dist/, which needs no transform.
const fromDist = { find: /^(?:\.\.\/)+src\/(.*)\.ts$/, replacement: join(ROOT, 'dist/$1.js') };
const resolve = { alias: process.env.CI === 'true' ? [fromDist] : [] };

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: 'mocking', include: mocking } },
      { extends: true, resolve, test: { name: 'isolated', include: isolated, exclude: mocking } },
      { extends: true, resolve, test: { name: 'shared', include: [TESTS], exclude: isolated, isolate: false } },
    ],
    reporters: ['default', skippedTestsReporter()],
    server: { deps: { external: [/\/dist\//] } },
    sequence: { sequencer: SlowFilesFirst },
    // Generous, because suites start real servers and browsers on small machines. No test asserts a duration.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // The gateway's own timeouts of a few seconds can pass on a machine that is this busy. The report marks each second try.
    retry: process.env.CI === 'true' ? 1 : 0,
    // More than two cores can run, because tests wait half of the time. test/support/http.js has ports for five.
    maxWorkers: 5,
    // It warns of settings that suit only tests.
    onConsoleLog: (text) => !text.includes('oidc-provider WARNING'),
    expect: { poll: { timeout: 15_000, interval: 50 } },
  },
});
